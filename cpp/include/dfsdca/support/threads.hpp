// The caller's chance to interrupt long work, and the ranges in which threads share it.
#pragma once

#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <thread>
#include <utility>

#include "dfsdca/support/types.hpp"

namespace dfsdca {

using Clock = std::chrono::steady_clock;

/// Long loops call check() often. About twenty times a second, and only on the thread that made
/// this object, it calls `poll`, which stops the work by throwing.
class Interrupt {
 public:
  /// Unwinds the threads other than the one that failed.
  struct Cancelled : std::exception {};
  static constexpr std::chrono::milliseconds period{50};

  explicit Interrupt(std::function<void()> poll = {}) : poll_(std::move(poll)) {}

  void check() {
    if (cancelled_.load(std::memory_order_relaxed)) throw Cancelled();
    if (!poll_ || std::this_thread::get_id() != owner_ || Clock::now() < next_) return;
    poll_();
    next_ = Clock::now() + period;
  }

  void cancel() { cancelled_.store(true, std::memory_order_relaxed); }

 private:
  std::function<void()> poll_;
  std::thread::id owner_ = std::this_thread::get_id();
  Clock::time_point next_ = Clock::now() + period;
  std::atomic<bool> cancelled_ = false;
};

/// The half-open range first, ..., last - 1.
struct Range {
  Index first = 0;
  Index last = 0;

  Index size() const { return last - first; }

  /// Part `part` of `parts` nearly equal ones.
  Range share(Index part, Index parts) const {
    return {first + size() * part / parts, first + size() * (part + 1) / parts};
  }
};

}  // namespace dfsdca
