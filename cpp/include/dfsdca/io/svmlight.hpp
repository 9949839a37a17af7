// A parser of svmlight text that takes its input in pieces of any size. A line is
//
//   [label[,label...]] [qid:id] [index:value ...] [# comment]
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <limits>
#include <new>
#include <set>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dfsdca/io/number.hpp"
#include "dfsdca/support/types.hpp"

namespace dfsdca {

/// The rows of a file as a CSR matrix. The indices are the file's own, and ascend within each row.
/// Row i has the labels from label_offsets[i] to label_offsets[i + 1].
struct SvmlightRows {
  std::vector<double> values;
  std::vector<std::int32_t> indices;
  std::vector<std::int64_t> offsets{0};
  std::vector<double> labels;
  std::vector<std::int64_t> label_offsets{0};
  std::vector<std::int64_t> lines;  ///< The line of the file that each row was on, from 1.
};

/// Call feed() with each piece of the input, then finish(), and collect the rows with take(). A bad
/// line throws std::invalid_argument, with a message that starts "line N: ".
class SvmlightParser {
 public:
  /// A longer line is refused, so that a file without line ends cannot fill the memory.
  static constexpr Index longest_line = Index{1} << 26;
  static constexpr Index largest_index = std::numeric_limits<std::int32_t>::max() - 1;
  /// spellings() stops growing here, since the labels of a regression may all differ.
  static constexpr std::size_t most_spellings = 100'000;

  /// Parses each line that ends in this piece, and keeps the rest for the next call. A line ends in
  /// LF, CR or CR LF.
  void feed(std::string_view text) {
    if (text.empty()) return;
    if (after_return_ && text.front() == '\n') text.remove_prefix(1);
    after_return_ = text.ends_with('\r');
    // Two searches for one character are much faster than one search for either.
    std::size_t newline = text.find('\n');
    std::size_t carriage_return = text.find('\r');
    std::size_t start = 0;
    for (std::size_t end = std::min(newline, carriage_return); end != std::string_view::npos;
         end = std::min(newline, carriage_return)) {
      parse_line(text.substr(start, end - start));
      start = end + (end == carriage_return && newline == end + 1 ? 2 : 1);
      if (newline < start) newline = text.find('\n', start);
      if (carriage_return < start) carriage_return = text.find('\r', start);
    }
    check_length(text.substr(start));
    pending_ += text.substr(start);
  }

  /// Parses the last line if it had no line end. Call this once the input is over.
  void finish() { parse_line({}); }

  /// Hands over the rows that have been parsed since the last call.
  SvmlightRows take() { return std::exchange(rows_, {}); }

  /// Makes room for `factor` times the present entries, so that they need not move as more are
  /// added.
  void expect(double factor) {
    const auto size = static_cast<std::size_t>(factor * static_cast<double>(rows_.values.size()));
    try {
      rows_.values.reserve(size);
      rows_.indices.reserve(size);
    } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch)
      // The estimate may be far too high, and the vectors can still grow as they need to.
    }
  }

  /// Returns the distinct labels as they were typed, so that "+1" need not be shown as "1".
  const auto& spellings() const { return spellings_; }

 private:
  static bool is_blank(char c) { return c == ' ' || c == '\t'; }
  static bool is_digit(char c) { return c >= '0' && c <= '9'; }
  bool at_end_of_word() const { return at_ == end_ || is_blank(*at_); }
  void skip_blanks() { at_ = std::find_if_not(at_, end_, is_blank); }
  std::string_view word_at(const char* first) const {
    return {first, std::find_if(first, end_, is_blank)};
  }

  [[noreturn]] void reject(const std::string& why) const {
    throw std::invalid_argument("line " + std::to_string(line_) + ": " + why);
  }

  /// Throws an error that quotes the start of the word at `word`, in printable ASCII.
  [[noreturn]] void reject(const char* word, const std::string& why) const {
    std::string shown(word_at(word).substr(0, 40));
    std::ranges::replace_if(shown, [](unsigned char c) { return c < ' ' || c > '~'; }, '?');
    reject("'" + shown + "' " + why);
  }

  void check_length(std::string_view more) const {
    if (std::ssize(pending_) + std::ssize(more) > longest_line)
      reject("longer than the limit of 64 MiB");
  }

  /// Parses the line that consists of pending_ and then `line`.
  void parse_line(std::string_view line) {
    check_length(line);
    if (!pending_.empty()) {
      pending_ += line;
      line = pending_;
    }
    if (line.starts_with("\xEF\xBB\xBF")) line.remove_prefix(3);  // A byte-order mark.
    line = line.substr(0, line.find('#'));
    at_ = line.data();
    end_ = at_ + line.size();
    skip_blanks();
    if (at_ != end_) {
      read_labels();
      skip_query();
      read_pairs();
      rows_.lines.push_back(line_);
    }
    pending_.clear();
    ++line_;
  }

  void read_labels() {
    bool more = true;
    while (more && at_ != end_ && word_at(at_).find(':') == std::string_view::npos) {
      const char* first = at_;
      at_ = read_number(first, end_, rows_.labels.emplace_back());
      if (at_ == nullptr || (!at_end_of_word() && *at_ != ','))
        reject(first, "is not a numeric label");
      const std::string_view spelling(first, at_);
      if (spellings_.size() < most_spellings && !spellings_.contains(spelling))
        spellings_.emplace(spelling);
      skip_blanks();
      more = at_ != end_ && *at_ == ',';
      if (more) ++at_;
      skip_blanks();
    }
    rows_.label_offsets.push_back(std::ssize(rows_.labels));
  }

  void skip_query() {
    const std::string_view word = word_at(at_);
    if (!word.starts_with("qid:")) return;
    const std::string_view id = word.substr(word.starts_with("qid:-") ? 5 : 4);
    if (id.empty() || !std::ranges::all_of(id, is_digit))
      reject(at_, "is not a whole query number");
    at_ += word.size();
    skip_blanks();
  }

  void read_pairs() {
    Index previous_index = -1;
    bool ascending = true;
    while (at_ != end_) {
      const char* first = at_;
      const char* at = first;
      Index index = 0;
      for (; at != end_ && is_digit(*at) && index <= largest_index; ++at)
        index = 10 * index + (*at - '0');
      if (index > largest_index)
        reject(first, "has an index above the limit of " + std::to_string(largest_index));
      if (at == first || at == end_ || *at != ':')
        reject(first, "is not a pair of the form index:value");
      double value = 0;
      at_ = read_number(at + 1, end_, value);
      if (at_ == nullptr || !at_end_of_word()) {
        reject(first, word_at(at).size() == 1 ? "has no value"
                                              : "has a value that is not a finite number");
      }
      rows_.indices.push_back(static_cast<std::int32_t>(index));
      rows_.values.push_back(value);
      ascending &= index > previous_index;
      previous_index = index;
      while (at_ != end_ && is_blank(*at_)) ++at_;
    }
    if (!ascending) sort_and_sum();
    rows_.offsets.push_back(std::ssize(rows_.values));
  }

  /// Sorts the latest row by index, and adds up the values of any index that is repeated.
  void sort_and_sum() {
    const Index first = rows_.offsets.back();
    std::vector<std::pair<std::int32_t, double>> pairs;
    for (Index k = first; k < std::ssize(rows_.values); ++k)
      pairs.emplace_back(rows_.indices[k], rows_.values[k]);
    std::ranges::sort(pairs);
    rows_.indices.resize(first);
    rows_.values.resize(first);
    for (const auto& [index, value] : pairs) {
      if (std::ssize(rows_.indices) == first || rows_.indices.back() != index) {
        rows_.indices.push_back(index);
        rows_.values.push_back(value);
      } else {
        rows_.values.back() += value;
      }
      if (!std::isfinite(rows_.values.back())) {
        reject("the values of index " + std::to_string(index) + " sum to infinity");
      }
    }
  }

  SvmlightRows rows_;
  std::set<std::string, std::less<>> spellings_;
  std::string pending_;        ///< The start of a line that goes on in the next piece.
  bool after_return_ = false;  ///< Whether the last piece ended in a CR, which an LF may follow.
  Index line_ = 1;
  const char* at_ = nullptr;  ///< The unread part of the present line is from at_ to end_.
  const char* end_ = nullptr;
};

}  // namespace dfsdca
