"""The lines in order."""
import sys

sys.stdout.write("".join(line + "\n" for line in sorted(sys.stdin.read().splitlines())))
