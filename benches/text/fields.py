"""The last field of each line in capitals, and then its first."""
import sys

for line in sys.stdin:
    fields: list[str] = line.rstrip("\n").split(" ")
    sys.stdout.write(fields[-1].upper() + "\t" + fields[0] + "\n")
