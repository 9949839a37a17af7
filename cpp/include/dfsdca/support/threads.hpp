// Interrupt lets a caller stop long work, and Range divides work among threads.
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

/// Stops long work on all the threads that share it. Their loops must call check() often.
class Interrupt {
 public:
  /// What check() throws after cancel(), to unwind the threads that did not fail themselves.
  struct Cancelled : std::exception {};
  static constexpr std::chrono::milliseconds period{50};

  /// `poll` is the caller's function that stops the work by throwing, as on Ctrl-C. It may be
  /// empty.
  explicit Interrupt(std::function<void()> poll = {}) : poll_(std::move(poll)) {}

  /// Throws Cancelled after a cancel(). Otherwise it calls `poll`, but at most once a `period` and
  /// only on the thread that constructed this object.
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

  /// Throws the first exception that was given to cancel(), if there was one.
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

  /// Divides this range into `parts` nearly equal ranges, and returns the one numbered `part`.
  Range share(Index part, Index parts) const {
    return {first + size() * part / parts, first + size() * (part + 1) / parts};
  }
};

}  // namespace dfsdca
