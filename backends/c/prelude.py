"""The start of every C file that the backend writes."""

IEEE_MODE = 0x1F80
"""MXCSR: round to nearest, with every exception masked."""
FLUSHING_MODE = IEEE_MODE | 0x8040
"""Denormal operands and results count as 0, so a filter that decays does not slow down."""

PRELUDE = """\
#include <math.h>
#include <stdint.h>
#include <string.h>

/* Every operation rounds as it is written. GCC does not know the standard pragma. */
#if defined(__FAST_MATH__)
#error "this file must be compiled without -ffast-math"
#elif defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("fp-contract=off")
#else
#pragma STDC FP_CONTRACT OFF
#endif

/* C11 leaves these two to the implementation. */
_Static_assert((int32_t)UINT32_MAX == -1, "conversion to a signed type must wrap");
_Static_assert(-2 >> 1 == -1, "a right shift must keep the sign");

/* Define IDEA_PLAIN_C to do without every extension. */
#if defined(__GNUC__) && !defined(IDEA_PLAIN_C)
#define IDEA_GNU 1
#define IDEA_INLINE static inline __attribute__((always_inline, unused))
#define IDEA_APART static __attribute__((noinline))
#else
#define IDEA_GNU 0
#define IDEA_INLINE static inline
#define IDEA_APART static
#endif

#if IDEA_GNU && (defined(__clang__) || __GNUC__ >= 12)
#define IDEA_VECTORS 1
#define IDEA_VECTOR(type, count) type __attribute__((vector_size(sizeof(type) * count)))
#define IDEA_LANES(type, count) IDEA_VECTOR(type, count) lane
/* Vectors are only passed to static functions. */
#pragma GCC diagnostic ignored "-Wpsabi"
#else
#define IDEA_VECTORS 0
#define IDEA_LANES(type, count) type lane[count]
#endif

#if IDEA_GNU && defined(__x86_64__)
#define IDEA_X86 1
#else
#define IDEA_X86 0
#endif

/* Sets the floating-point mode, and gives the old one. */
IDEA_INLINE uint32_t idea_swap_mode(uint32_t mode) {
    uint32_t old = mode;
#if IDEA_X86
    __asm__ volatile("stmxcsr %0" : "=m"(old) : : "memory");
    __asm__ volatile("ldmxcsr %0" : : "m"(mode) : "memory");
#endif
    return old;
}"""
