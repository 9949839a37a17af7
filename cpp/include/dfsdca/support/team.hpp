// Threads that take up one job after another, and stop together.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "dfsdca/support/threads.hpp"

namespace dfsdca {

/// The caller and size - 1 helpers. No helper outlives the team, so a later fork is safe.
class Team {
 public:
  using Task = std::function<void(Index)>;

  Team(Index size, Interrupt& interrupt) : interrupt_(interrupt), unclaimed_(size) {
    helpers_.reserve(size - 1);
    for (Index seat = 1; seat < size && hire(seat);) ++seat;
  }
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;

  ~Team() {
    dismissed_ = true;
    wake();
    for (std::thread& helper : helpers_) helper.join();
  }

  Index size() const { return std::ssize(unclaimed_); }

  /// Runs task(0), ..., task(parts - 1) and rethrows the first exception. There may be up to size()
  /// parts, and none may wait for another: the caller runs any that a helper has not yet begun.
  void run(Index parts, const Task& task) {
    if (parts == 1) {
      task(0);
      return;
    }
    task_ = &task;
    unfinished_ = parts;
    for (Index part = 0; part < parts; ++part) unclaimed_[part] = true;
    wake();
    for (Index part = 0; part < parts; ++part) take(part);
    await([&] { return unfinished_ == 0; }, [&] { guard([&] { interrupt_.check(); }); });
    interrupt_.rethrow();
  }

 private:
  /// Waking a sleeping core can take as long as a sweep, so a thread stays alert between jobs.
  static constexpr std::chrono::milliseconds alert_for{5};

  /// False if the system has no thread or memory to give, which costs only time.
  bool hire(Index seat) {
    try {
      helpers_.emplace_back([this, seat] {
        while (!dismissed_) {
          await([&] { return unclaimed_[seat] || dismissed_; }, [] {});
          take(seat);
        }
      });
      return true;
    } catch (const std::exception&) {
      return false;
    }
  }

  void take(Index part) {
    if (!unclaimed_[part].exchange(false)) return;
    guard([&] { (*task_)(part); });
    if (--unfinished_ == 0) wake();
  }

  template <class Work>
  void guard(const Work& work) {
    try {
      work();
    } catch (...) {
      interrupt_.cancel(std::current_exception());
    }
  }

  template <class Ready, class Poll>
  void await(const Ready& ready, const Poll& poll) {
    for (const auto end = Clock::now() + alert_for; Clock::now() < end; std::this_thread::yield()) {
      if (ready()) return;
    }
    std::unique_lock lock(mutex_);
    while (!changed_.wait_for(lock, Interrupt::period, ready)) {
      lock.unlock();
      poll();
      lock.lock();
    }
  }

  void wake() {
    const std::scoped_lock lock(mutex_);
    changed_.notify_all();
  }

  Interrupt& interrupt_;
  const Task* task_ = nullptr;
  std::vector<std::atomic<bool>> unclaimed_;  ///< For each part of the job in hand.
  std::atomic<Index> unfinished_ = 0;
  std::atomic<bool> dismissed_ = false;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<std::thread> helpers_;
};

}  // namespace dfsdca
