// Code between CORRMAX_TARGET_BEGIN and CORRMAX_TARGET_END is compiled once per instruction set,
// in a namespace of its own. No -m flag is used and every #include stays outside the region, so
// the linker can never hand baseline code an AVX copy of a shared inline function.
// CORRMAX_FALLBACK marks the portable compile of a build that has AVX2 too: only old processors
// run that code, so it may trade speed for build time.
#pragma once

// clang-format off
#if defined(CORRMAX_TARGET_AVX512)
#define CORRMAX_TARGET avx512
#define CORRMAX_TARGET_NAME "avx512"
#define CORRMAX_FEATURES "avx2,fma,popcnt,avx512f,avx512dq,avx512vl"
#elif defined(CORRMAX_TARGET_AVX2)
#define CORRMAX_TARGET avx2
#define CORRMAX_TARGET_NAME "avx2"
#define CORRMAX_FEATURES "avx2,fma,popcnt"
#else
#define CORRMAX_TARGET portable
#define CORRMAX_TARGET_NAME "portable"
#endif

#define CORRMAX_PRAGMA_TEXT(...) _Pragma(#__VA_ARGS__)
#define CORRMAX_PRAGMA(...) CORRMAX_PRAGMA_TEXT(__VA_ARGS__)

#ifdef CORRMAX_FEATURES
#include <immintrin.h>
#ifdef __clang__
#define CORRMAX_TARGET_PUSH \
  CORRMAX_PRAGMA(clang attribute push(__attribute__((target(CORRMAX_FEATURES))), apply_to = function))
#define CORRMAX_TARGET_POP _Pragma("clang attribute pop")
#else
#define CORRMAX_TARGET_PUSH _Pragma("GCC push_options") CORRMAX_PRAGMA(GCC target(CORRMAX_FEATURES))
#define CORRMAX_TARGET_POP _Pragma("GCC pop_options")
#endif
#else
#define CORRMAX_TARGET_PUSH
#define CORRMAX_TARGET_POP
#endif

#define CORRMAX_TARGET_BEGIN CORRMAX_TARGET_PUSH namespace corrmax::CORRMAX_TARGET {
#define CORRMAX_TARGET_END } CORRMAX_TARGET_POP
#define CORRMAX_INLINE inline __attribute__((always_inline))
// clang-format on
