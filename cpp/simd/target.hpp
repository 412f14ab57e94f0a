// Code between CORRMAX_TARGET_BEGIN and CORRMAX_TARGET_END is compiled once per instruction set,
// in a namespace of its own. No -m flag is used and every #include stays outside the region, so
// the linker can never hand baseline code an AVX2 copy of a shared inline function.
// CORRMAX_FALLBACK marks the portable compile of a build that has AVX2 too: only old processors
// run that code, so it may trade speed for build time.
#pragma once

// clang-format off
#ifdef CORRMAX_TARGET_AVX2
#include <immintrin.h>
#define CORRMAX_TARGET avx2
#define CORRMAX_TARGET_NAME "avx2"
#ifdef __clang__
#define CORRMAX_TARGET_PUSH \
  _Pragma("clang attribute push(__attribute__((target(\"avx2,fma\"))), apply_to = function)")
#define CORRMAX_TARGET_POP _Pragma("clang attribute pop")
#else
#define CORRMAX_TARGET_PUSH _Pragma("GCC push_options") _Pragma("GCC target(\"avx2,fma\")")
#define CORRMAX_TARGET_POP _Pragma("GCC pop_options")
#endif
#else
#define CORRMAX_TARGET portable
#define CORRMAX_TARGET_NAME "portable"
#define CORRMAX_TARGET_PUSH
#define CORRMAX_TARGET_POP
#endif

#define CORRMAX_TARGET_BEGIN CORRMAX_TARGET_PUSH namespace corrmax::CORRMAX_TARGET {
#define CORRMAX_TARGET_END } CORRMAX_TARGET_POP
#define CORRMAX_INLINE inline __attribute__((always_inline))
// clang-format on
