#include <stdio.h>
#include <stdlib.h>
static unsigned next_seed(unsigned seed) { return (seed * 1664525 + 1013904223) & 0x7fffffff; }
static unsigned below(unsigned seed, unsigned limit) { return (seed >> 8) % limit; }
static unsigned mix(unsigned sum, unsigned x) { return (sum * 31 + x) % 1000003; }

static void swap(unsigned *v, unsigned i, unsigned j) {
  unsigned kept = v[i];
  v[i] = v[j], v[j] = kept;
}

static void quicksort(unsigned *v, unsigned low, unsigned high) {
  if (low + 1 >= high) return;
  unsigned end = high - 1, store = low;
  swap(v, (low + high) / 2, end);
  for (unsigned i = low, pivot = v[end]; i < end; i++)
    if (v[i] < pivot) swap(v, store++, i);
  swap(v, store, end);
  quicksort(v, low, store);
  quicksort(v, store + 1, high);
}

int main(void) {
  unsigned n, sum = 0;
  if (scanf("%u", &n) != 1) return 1;
  unsigned *v = malloc(n * sizeof *v);
  for (unsigned i = 0, seed = 42; i < n; i++, seed = next_seed(seed)) v[i] = below(seed, 8000000);
  quicksort(v, 0, n);
  for (unsigned i = 0; i < n; i++) sum = mix(sum, v[i]);
  return printf("№%u\n", sum + 1) < 0;
}
