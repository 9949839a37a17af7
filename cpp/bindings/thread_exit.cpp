// This file is compiled without exceptions, so that the clean-up handler runs before any C++ frame
// is unwound. With exceptions, glibc would implement the handler as a destructor, and libc++
// crashes when glibc's unwinder reaches one.
#include "thread_exit.hpp"

#include <chrono>
#include <thread>

#ifndef _WIN32
#include <pthread.h>
#endif

namespace dfsdca::bindings {

void sleep_forever() {
  while (true) std::this_thread::sleep_for(std::chrono::hours(1));
}

void sleep_if_thread_exits(void (*work)(void*), void* argument) {
#ifdef _WIN32
  work(argument);  // On Windows, a thread's exit unwinds nothing.
#else
  pthread_cleanup_push([](void*) { sleep_forever(); }, nullptr);
  work(argument);
  pthread_cleanup_pop(0);
#endif
}

}  // namespace dfsdca::bindings
