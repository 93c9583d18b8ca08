#include <stdio.h>
#include <stdlib.h>
static unsigned mix(unsigned sum, unsigned x) { return (sum * 31 + x) % 1000003; }

int main(void) {
  unsigned n, count = 0, twins = 0, widest = 0, sums = 0, checksum = 0, last = 0;
  if (scanf("%u", &n) != 1) return 1;
  char *composite = calloc(n + 1, 1);
  unsigned target = n & ~1u;
  composite[0] = composite[1] = 1;
  for (unsigned p = 2; p * p <= n; p++)
    if (!composite[p])
      for (unsigned i = p * p; i <= n; i += p) composite[i] = 1;
  for (unsigned p = 2; p <= n; p++) {
    if (composite[p]) continue;
    if (last && p - last == 2) twins++;
    if (last && p - last > widest) widest = p - last;
    if (2 * p <= target && !composite[target - p]) sums++;
    count++, last = p, checksum = mix(checksum, p);
  }
  return printf("№%u\n", mix(mix(mix(mix(mix(0, count), twins), widest), sums), checksum)) < 0;
}
