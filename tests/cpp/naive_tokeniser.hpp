// A slow and plain tokeniser for one small alphabet, against which the real one is tested. It uses
// none of the engine's code: the alphabet's rules are written out here a second time.
#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace naive {

using Characters = std::u32string;
using Tokens = std::vector<Characters>;

inline bool within(char32_t c, char32_t first, char32_t last) { return c >= first && c <= last; }

/// Decodes UTF-8, with U+FFFD for each malformed sequence. Surrogates are allowed.
inline Characters decode(std::string_view bytes) {
  Characters text;
  for (std::size_t at = 0; at < bytes.size();) {
    char32_t c = static_cast<unsigned char>(bytes[at++]);
    if (c < 0x80) {
      text += c;
      continue;
    }
    std::size_t missing = c < 0xE0 ? 1 : (c < 0xF0 ? 2 : 3);
    if (!within(c, 0xC2, 0xF4) || at + missing > bytes.size()) {
      text += U'\uFFFD';
      continue;
    }
    const char32_t least = missing == 1 ? 0x80 : (missing == 2 ? 0x800 : 0x10000);
    c %= 64U >> missing;
    for (; missing > 0 && within(static_cast<unsigned char>(bytes[at]), 0x80, 0xBF); --missing)
      c = c * 64 + static_cast<unsigned char>(bytes[at++]) % 64;
    text += missing == 0 && within(c, least, 0x10FFFF) ? c : U'\uFFFD';
  }
  return text;
}

inline std::string encode(const Characters& text) {
  std::string bytes;
  for (char32_t c : text) {
    const int size = 1 + int{c >= 0x80} + int{c >= 0x800} + int{c >= 0x10000};
    std::string sequence(size, ' ');
    for (int k = size - 1; k > 0; --k, c /= 64) sequence[k] = static_cast<char>(0x80 + c % 64);
    sequence[0] = static_cast<char>(size == 1 ? c : (0xFF00U >> size) + c);
    bytes += sequence;
  }
  return bytes;
}

inline bool is_space(char32_t c) { return within(c, 9, 13) || within(c, 28, 32) || c == 0xA0; }
inline bool is_mark(char32_t c) { return within(c, 0x300, 0x36F); }

inline bool is_letter(char32_t c) {
  if (c < 0x80) return within(c, 'a', 'z') || within(c, 'A', 'Z');
  return c < 0x2000 && !is_space(c) && !is_mark(c);
}

/// Lowers the two capitals whose lower case is not one fixed character.
inline Characters lower_sigmas_and_dotted_is(const Characters& text) {
  Characters lowered;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (text[at] == U'\u0130') {
      lowered += U"i\u0307";
    } else if (text[at] == U'\u03A3') {
      std::size_t before = at;
      std::size_t after = at + 1;
      while (before > 0 && is_mark(text[before - 1])) --before;
      while (after < text.size() && is_mark(text[after])) ++after;
      const bool letter_before = before > 0 && is_letter(text[before - 1]);
      const bool letter_after = after < text.size() && is_letter(text[after]);
      lowered += letter_before && !letter_after ? U'\u03C2' : U'\u03C3';
    } else {
      lowered += text[at];
    }
  }
  return lowered;
}

/// NFC, where only e with an acute accent and Hangul compose, and a dot below precedes an acute.
inline Characters compose(const Characters& text) {
  constexpr char32_t acute = 0x301;
  constexpr char32_t dot_below = 0x323;
  Characters ordered;
  for (const char32_t c : text) {
    ordered += c == 0xE9 ? Characters{'e', acute} : Characters{c};
    for (std::size_t k = ordered.size() - 1; c == dot_below && k > 0 && ordered[k - 1] == acute;
         --k)
      std::swap(ordered[k - 1], ordered[k]);
  }
  Characters composed;
  for (const char32_t c : ordered) {
    const std::size_t base = composed.find_last_not_of(dot_below);
    const char32_t last = composed.empty() ? 0 : composed.back();
    if (c == acute && base != Characters::npos && composed[base] == 'e') {
      composed[base] = 0xE9;
    } else if (within(last, 0x1100, 0x1112) && within(c, 0x1161, 0x1175)) {
      composed.back() = 0xAC00 + (last - 0x1100) * 588 + (c - 0x1161) * 28;
    } else if (within(last, 0xAC00, 0xD7A3) && (last - 0xAC00) % 28 == 0 &&
               within(c, 0x11A8, 0x11C2)) {
      composed.back() += c - 0x11A7;
    } else {
      composed += c;
    }
  }
  return composed;
}

/// Returns the text as it is to be split: decoded, composed and, if that is wanted, lowered.
inline Characters normalise(std::string_view bytes, bool lowercase) {
  if (!lowercase) return compose(decode(bytes));
  Characters lowered;
  for (const char32_t c : compose(lower_sigmas_and_dotted_is(decode(bytes)))) {
    if (within(c, 'A', 'Z') || c == 0xC9 || c == 0x391) {
      lowered += static_cast<char32_t>(c + 32);
    } else if (c == 0x2019) {
      lowered += U'\'';
    } else if (c != 0xAD) {
      lowered += c;
    }
  }
  return lowered;
}

enum class Role : char { word, single, mark_of_single, apostrophe, other };

inline std::vector<Role> roles_of(const Characters& text) {
  std::vector<Role> roles;
  for (const char32_t c : text) {
    const Role before = roles.empty() ? Role::other : roles.back();
    if (is_mark(c) && (before == Role::single || before == Role::mark_of_single)) {
      roles.push_back(Role::mark_of_single);
    } else if (is_mark(c) || is_letter(c) || within(c, '0', '9') || c == '_') {
      roles.push_back(Role::word);
    } else if (c == '\'') {
      roles.push_back(Role::apostrophe);
    } else {
      roles.push_back(within(c, '!', '~') || c >= 0x2000 ? Role::single : Role::other);
    }
  }
  return roles;
}

/// Returns the longest runs of the positions at which belongs(position) is true.
template <class Belongs>
Tokens runs(const Characters& text, const Belongs& belongs) {
  Tokens tokens;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (!belongs(at)) continue;
    if (at == 0 || !belongs(at - 1)) tokens.emplace_back();
    tokens.back() += text[at];
  }
  return tokens;
}

inline Tokens words(const Characters& text, std::size_t shortest) {
  const std::vector<Role> roles = roles_of(text);
  Tokens tokens = runs(text, [&](std::size_t at) { return roles[at] == Role::word; });
  std::erase_if(tokens, [&](const Characters& token) { return token.size() < shortest; });
  return tokens;
}

inline Tokens chunks(const Characters& text) {
  return runs(text, [&](std::size_t at) { return !is_space(text[at]); });
}

inline Tokens rich_tokens(const Characters& text) {
  const std::vector<Role> roles = roles_of(text);
  const auto is_word = [&](std::size_t at) { return at < text.size() && roles[at] == Role::word; };
  const auto is_in_word = [&](std::size_t at) {
    return is_word(at) ||
           (roles[at] == Role::apostrophe && at > 0 && is_word(at - 1) && is_word(at + 1));
  };
  Tokens tokens;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (roles[at] == Role::other) continue;
    const bool continues_word = at > 0 && is_in_word(at - 1) && is_in_word(at);
    if (!continues_word && roles[at] != Role::mark_of_single) tokens.emplace_back();
    tokens.back() += text[at];
  }
  return tokens;
}

inline Tokens characters(const Characters& text) {
  Tokens tokens;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (at > 0 && is_space(text[at - 1]) && is_space(text[at])) {
      tokens.back() = Characters(1, U' ');
    } else {
      tokens.emplace_back(1, text[at]);
    }
  }
  return tokens;
}

}  // namespace naive
