// The caller's chance to interrupt long work, and the ranges in which threads share it.
#pragma once

#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <mutex>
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
    if (cancelled_) throw Cancelled();
    if (!poll_ || std::this_thread::get_id() != owner_ || Clock::now() < next_) return;
    poll_();
    next_ = Clock::now() + period;
  }

  /// Stops every thread at its next check. Only the first `cause` is kept.
  void cancel(std::exception_ptr cause) {
    const std::scoped_lock lock(mutex_);
    if (!cause_) cause_ = std::move(cause);
    cancelled_ = true;
  }

  /// Throws the first cause, if there is one.
  void rethrow() const {
    if (cancelled_) std::rethrow_exception(cause_);
  }

 private:
  std::function<void()> poll_;
  std::thread::id owner_ = std::this_thread::get_id();
  Clock::time_point next_ = Clock::now() + period;
  std::atomic<bool> cancelled_ = false;
  std::mutex mutex_;
  std::exception_ptr cause_;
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
