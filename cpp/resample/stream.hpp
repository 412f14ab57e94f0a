// Random streams: xoshiro128++ (Blackman and Vigna), started from a hash of the stream's key.
// Stored results recompute their draws from a seed, so this mapping must never change.
#pragma once

#include <array>
#include <cstdint>

namespace corrmax {

// A hash of, in order: seed, simulated sample, resample, inner index (0 for the first level),
// attempt and group.
class Key {
 public:
  Key then(uint64_t part) const {
    uint64_t z = hash_ + (part + 1) * 0x9e3779b97f4a7c15;  // one output of SplitMix64
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    Key key;
    key.hash_ = z ^ (z >> 31);
    return key;
  }

  // Never all zero, because the two halves are different outputs of a bijection.
  std::array<uint32_t, 4> state(uint64_t group) const {
    const uint64_t a = then(2 * group).hash_, b = then(2 * group + 1).hash_;
    return {uint32_t(a), uint32_t(a >> 32), uint32_t(b), uint32_t(b >> 32)};
  }

 private:
  uint64_t hash_ = 0;
};

// A macro, so that one text serves a scalar here and a register in each instruction set.
#define CORRMAX_XOSHIRO_STEP(result, s0, s1, s2, s3) \
  do {                                               \
    const auto sum = s0 + s3, shifted = s1 << 9;     \
    result = ((sum << 7) | (sum >> 25)) + s0;        \
    s2 ^= s0;                                        \
    s3 ^= s1;                                        \
    s1 ^= s2;                                        \
    s0 ^= s3;                                        \
    s2 ^= shifted;                                   \
    s3 = (s3 << 11) | (s3 >> 21);                    \
  } while (false)

constexpr int digits_per_word(uint32_t n) { return n <= 512 ? 2 : 1; }

class Stream {
 public:
  Stream(Key key, uint64_t group) : state_(key.state(group)) {}

  uint32_t next() {
    uint32_t result;
    CORRMAX_XOSHIRO_STEP(result, state_[0], state_[1], state_[2], state_[3]);
    return result;
  }

  // Fills `positions` with n draws below n: the leading digits, in base n, of each word read as a
  // fraction. The chances of a word's outcomes differ by at most 2^-32.
  void draw_positions(uint32_t n, int64_t* positions) {
    uint32_t fraction = 0;
    for (uint32_t i = 0; i < n; ++i) {
      if (i % digits_per_word(n) == 0) fraction = next();
      positions[i] = (uint64_t(fraction) * n) >> 32;
      fraction *= n;
    }
  }

 private:
  std::array<uint32_t, 4> state_;
};

}  // namespace corrmax
