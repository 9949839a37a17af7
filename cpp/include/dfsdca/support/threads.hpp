// Threads that stop together, and the caller's chance to interrupt them.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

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

/// Runs task(0), ..., task(count - 1) at once, the first on this thread, and rethrows the first
/// exception. No thread outlives the call, so a later fork is safe.
inline void in_parallel(Index count, Interrupt& interrupt, const std::function<void(Index)>& task) {
  if (count == 1) {
    task(0);
    return;
  }
  std::mutex mutex;
  std::condition_variable finished;
  std::exception_ptr failure;
  std::size_t done = 0;
  const auto guarded = [&](const auto& work) {
    try {
      work();
    } catch (...) {
      const std::scoped_lock lock(mutex);
      if (!failure) failure = std::current_exception();
      interrupt.cancel();
    }
  };

  std::vector<std::thread> threads;
  guarded([&] {
    for (Index t = 1; t < count; ++t) {
      threads.emplace_back([&, t] {
        guarded([&] { task(t); });
        const std::scoped_lock lock(mutex);
        ++done;
        finished.notify_one();
      });
    }
    task(0);
    std::unique_lock lock(mutex);
    while (!finished.wait_for(lock, Interrupt::period, [&] { return done == threads.size(); })) {
      lock.unlock();
      interrupt.check();
      lock.lock();
    }
  });
  for (auto& thread : threads) thread.join();
  if (failure) std::rethrow_exception(failure);
}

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
