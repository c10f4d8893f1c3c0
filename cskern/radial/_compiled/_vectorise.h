/* What the loops share that are compiled once for each instruction set. */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define BLOCK 256

#if defined(__GNUC__)
#define LOOP static inline __attribute__((always_inline))
#define PREFETCH(address) __builtin_prefetch(address)
#else
#define LOOP static inline
#define PREFETCH(address)
#endif
#if defined(__GNUC__) && defined(__x86_64__)
#define HAS_WIDE_VECTORS 1
#else
#define HAS_WIDE_VECTORS 0
#endif

LOOP uint64_t bits_of(double x) { uint64_t b; memcpy(&b, &x, 8); return b; }
LOOP double from_bits(uint64_t b) { double x; memcpy(&x, &b, 8); return x; }

/* Series are summed in pairs, whose products need not wait for each other. */
LOOP double pair(double a, double b, double x) { return a + b * x; }
