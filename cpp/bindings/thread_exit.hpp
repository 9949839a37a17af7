// Keeps a thread that is told to exit from unwinding its stack. gil.hpp says why.
#pragma once

namespace dfsdca::bindings {

/// Blocks the calling thread until the process ends.
[[noreturn]] void sleep_forever();

/// Calls work(argument), which must not throw. If it calls pthread_exit, the thread sleeps forever.
void sleep_if_thread_exits(void (*work)(void*), void* argument);

}  // namespace dfsdca::bindings
