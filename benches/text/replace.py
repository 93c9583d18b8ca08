"""Three replacements in the whole text."""
import sys

text: str = sys.stdin.read().replace("ab", "<ab>").replace("e ", "é, ").replace("\n", "<br>\n")
sys.stdout.buffer.write(text.encode())
