#include <stdio.h>
#include <stdlib.h>
static unsigned next_seed(unsigned seed) { return (seed * 1664525 + 1013904223) & 0x7fffffff; }
static unsigned below(unsigned seed, unsigned limit) { return (seed >> 8) % limit; }
static unsigned mix(unsigned sum, unsigned x) { return (sum * 31 + x) % 1000003; }

static unsigned *random_matrix(unsigned n, unsigned seed) {
  unsigned *m = malloc(n * n * sizeof *m);
  for (unsigned i = 0; i < n * n; i++, seed = next_seed(seed)) m[i] = below(seed, 100);
  return m;
}

int main(void) {
  unsigned n, sum = 0;
  if (scanf("%u", &n) != 1) return 1;
  unsigned *a = random_matrix(n, 1), *b = random_matrix(n, 2), *c = calloc(n * n, sizeof *c);
  for (unsigned i = 0; i < n; i++)
    for (unsigned k = 0; k < n; k++)
      for (unsigned j = 0, factor = a[i * n + k]; j < n; j++) c[i * n + j] += factor * b[k * n + j];
  for (unsigned i = 0; i < n * n; i++) sum = mix(sum, c[i]);
  return printf("№%u\n", sum + 1) < 0;
}
