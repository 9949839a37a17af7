// Keeps a thread that is told to exit from unwinding its stack. gil.hpp says why.
#pragma once

namespace dfsdca::bindings {

[[noreturn]] void sleep_for_good();

/// Calls work(argument), which must not throw.
void sleep_if_thread_exits(void (*work)(void*), void* argument);

}  // namespace dfsdca::bindings
