/* Proved bounds, for the compilers that can enforce them: gcc and clang with -fsanitize=bounds or
   _FORTIFY_SOURCE=3, and Apple's clang with -fbounds-safety. To any other they are nothing. */

#ifndef BOUNDS_HAS
#if defined __has_attribute && !defined __cplusplus
#define BOUNDS_HAS(attribute) __has_attribute(attribute)
#else
#define BOUNDS_HAS(attribute) 0
#endif
#endif

#ifndef BOUNDS_SAFETY
#ifdef __has_feature
#if __has_feature(bounds_safety)
#include <ptrcheck.h>
#define BOUNDS_SAFETY
#endif
#endif
#endif

/* On a flexible array member. */
#ifndef BOUNDS_COUNTED_BY
#ifdef BOUNDS_SAFETY
#define BOUNDS_COUNTED_BY(n) __counted_by(n)
#elif BOUNDS_HAS(__counted_by__)
#define BOUNDS_COUNTED_BY(n) __attribute__((__counted_by__(n)))
#else
#define BOUNDS_COUNTED_BY(n)
#endif
#endif

/* On a pointer member that is declared after its count. */
#ifndef BOUNDS_COUNTED_BY_PTR
#ifdef BOUNDS_SAFETY
#define BOUNDS_COUNTED_BY_PTR(n) __counted_by_or_null(n)
#elif BOUNDS_HAS(__counted_by__) && (__GNUC__ >= 16 || (defined __clang__ && __clang_major__ >= 21))
#define BOUNDS_COUNTED_BY_PTR(n) __attribute__((__counted_by__(n)))
#else
#define BOUNDS_COUNTED_BY_PTR(n)
#endif
#endif

/* On one that is declared before its count, which clang does not allow. */
#ifndef BOUNDS_COUNTED_BY_LATER
#ifdef BOUNDS_SAFETY
#define BOUNDS_COUNTED_BY_LATER(n) __counted_by_or_null(n)
#elif BOUNDS_HAS(__counted_by__) && __GNUC__ >= 16
#define BOUNDS_COUNTED_BY_LATER(n) __attribute__((__counted_by__(n)))
#else
#define BOUNDS_COUNTED_BY_LATER(n)
#endif
#endif

#ifndef BOUNDS_COUNTED_BY_PARAM
#ifdef BOUNDS_SAFETY
#define BOUNDS_COUNTED_BY_PARAM(n) __counted_by_or_null(n)
#else
#define BOUNDS_COUNTED_BY_PARAM(n)
#endif
#endif

/* On a member or a parameter whose count is in bytes. */
#ifndef BOUNDS_SIZED_BY
#ifdef BOUNDS_SAFETY
#define BOUNDS_SIZED_BY(n) __sized_by_or_null(n)
#else
#define BOUNDS_SIZED_BY(n)
#endif
#endif

/* On a function, with read_only or write_only, and the positions of a pointer and its count. */
#ifndef BOUNDS_ACCESS
#if BOUNDS_HAS(__access__)
#define BOUNDS_ACCESS(mode, pointer, n) __attribute__((__access__(mode, pointer, n)))
#else
#define BOUNDS_ACCESS(mode, pointer, n)
#endif
#endif

/* On an allocator, with the position of its size. */
#ifndef BOUNDS_ALLOC_SIZE
#if BOUNDS_HAS(__alloc_size__)
#define BOUNDS_ALLOC_SIZE(n) __attribute__((__alloc_size__(n)))
#else
#define BOUNDS_ALLOC_SIZE(n)
#endif
#endif

/* On one that multiplies two. */
#ifndef BOUNDS_ALLOC_SIZE_2
#if BOUNDS_HAS(__alloc_size__)
#define BOUNDS_ALLOC_SIZE_2(n, size) __attribute__((__alloc_size__(n, size)))
#else
#define BOUNDS_ALLOC_SIZE_2(n, size)
#endif
#endif
