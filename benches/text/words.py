"""The ten commonest words, the first seen first among equals."""
import collections
import sys

counts: collections.Counter[str] = collections.Counter()
for line in sys.stdin:
    counts.update(line.split())
for word, count in counts.most_common(10):
    print(f"{count:8} {word}")
