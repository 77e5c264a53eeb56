// CRC-32, as zlib computes it.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace gmppid {

// Eight bytes a step ("slicing by 8"), since a log with full depth saves the map after every frame.
inline std::uint32_t crc32(std::string_view bytes) {
  constexpr std::uint32_t kPolynomial = 0xEDB88320;
  // tables[n][byte] is the remainder of that byte with n zero bytes after it.
  static const auto tables = [] {
    std::array<std::array<std::uint32_t, 256>, 8> tables;
    for (std::uint32_t byte = 0; byte < 256; ++byte) {
      std::uint32_t remainder = byte;
      for (auto& table : tables) {
        for (int bit = 0; bit < 8; ++bit) remainder = (remainder >> 1) ^ (remainder & 1 ? kPolynomial : 0);
        table[byte] = remainder;
      }
    }
    return tables;
  }();

  std::uint32_t crc = ~0u;
  const auto* next = reinterpret_cast<const unsigned char*>(bytes.data());
  const unsigned char* const end = next + bytes.size();
  for (; end - next >= 8; next += 8) {
    std::uint32_t sum = 0;
    for (int index = 0; index < 4; ++index) {
      sum ^= tables[7 - index][(next[index] ^ (crc >> 8 * index)) & 0xFF];
      sum ^= tables[3 - index][next[4 + index]];
    }
    crc = sum;
  }
  for (; next < end; ++next) crc = tables[0][(*next ^ crc) & 0xFF] ^ (crc >> 8);
  return ~crc;
}

}  // namespace gmppid
