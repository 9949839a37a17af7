// A small thread pool, whose threads run the parts of one job at a time.
#pragma once

#include <algorithm>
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

/// The calling thread and up to size - 1 helper threads. The destructor joins the helpers, so the
/// process can safely fork afterwards.
class Team {
 public:
  using Task = std::function<void(Index)>;

  Team(Index size, Interrupt& interrupt) : Team(size, size, interrupt) {}

  /// Makes a team whose jobs have up to `size` parts, but which uses only this many `threads`.
  Team(Index size, Index threads, Interrupt& interrupt) : interrupt_(interrupt), unclaimed_(size) {
    helpers_.reserve(size - 1);
    for (Index part = 1; part < std::min(size, threads) && start_helper(part);) ++part;
  }
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;

  ~Team() {
    stopping_ = true;
    notify_all();
    for (std::thread& helper : helpers_) helper.join();
  }

  Index size() const { return std::ssize(unclaimed_); }

  /// Runs task(0), ..., task(parts - 1), and returns when all have ended. If any throws, the
  /// Interrupt is cancelled and the first exception is rethrown here.
  ///
  /// There may be up to size() parts. No part may wait for another, because the calling thread
  /// runs, one after another, all those that no helper has begun.
  void run(Index parts, const Task& task) {
    if (parts == 1) {
      task(0);
      return;
    }
    task_ = &task;
    unfinished_ = parts;
    for (Index part = 0; part < parts; ++part) unclaimed_[part] = true;
    notify_all();
    for (Index part = 0; part < parts; ++part) run_if_unclaimed(part);
    wait_until([&] { return unfinished_ == 0; },
               [&] { cancel_on_exception([&] { interrupt_.check(); }); });
    interrupt_.rethrow();
  }

 private:
  /// How long a waiting thread spins before it sleeps. Waking a sleeping core can take as long as a
  /// whole sweep, so it pays to stay awake between jobs that follow each other closely.
  static constexpr std::chrono::milliseconds spin_time{5};

  /// Starts the thread that runs this part of every job. Returns false if the system has no thread
  /// or memory to give. That costs only time, as the calling thread then runs the part.
  bool start_helper(Index part) {
    try {
      helpers_.emplace_back([this, part] {
        while (!stopping_) {
          wait_until([&] { return unclaimed_[part] || stopping_; }, [] {});
          run_if_unclaimed(part);
        }
      });
      return true;
    } catch (const std::exception&) {
      return false;
    }
  }

  /// Runs this part of the present job, unless another thread has claimed it.
  void run_if_unclaimed(Index part) {
    if (!unclaimed_[part].exchange(false)) return;
    cancel_on_exception([&] { (*task_)(part); });
    if (--unfinished_ == 0) notify_all();
  }

  /// Runs work(). If it throws, the Interrupt keeps the exception and stops the other threads.
  template <class Work>
  void cancel_on_exception(const Work& work) {
    try {
      work();
    } catch (...) {
      interrupt_.cancel(std::current_exception());
    }
  }

  /// Spins and then sleeps until ready() is true. While it sleeps, it calls poll() now and then.
  template <class Ready, class Poll>
  void wait_until(const Ready& ready, const Poll& poll) {
    for (const auto end = Clock::now() + spin_time; Clock::now() < end; std::this_thread::yield()) {
      if (ready()) return;
    }
    std::unique_lock lock(mutex_);
    while (!changed_.wait_for(lock, Interrupt::period, ready)) {
      lock.unlock();
      poll();
      lock.lock();
    }
  }

  void notify_all() {
    const std::scoped_lock lock(mutex_);
    changed_.notify_all();
  }

  Interrupt& interrupt_;
  const Task* task_ = nullptr;
  /// For each part of the present job, whether it is still waiting for a thread to begin it.
  std::vector<std::atomic<bool>> unclaimed_;
  std::atomic<Index> unfinished_ = 0;
  std::atomic<bool> stopping_ = false;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<std::thread> helpers_;
};

}  // namespace dfsdca
