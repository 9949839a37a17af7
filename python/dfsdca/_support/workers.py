"""Runs native work on several threads, and hands back the results in their order."""

from collections import deque
from collections.abc import Callable
from types import TracebackType
from typing import TYPE_CHECKING, Any, Generic, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import Future

Result = TypeVar("Result")


class OrderedWorkers(Generic[Result]):
    """Calls ``on_result`` on the caller's thread for each task, in the order of submission.

    Only a few tasks wait at once, so a caller that submits faster is held back. With one thread,
    each task runs as it is submitted. Use it in a ``with`` block, whose end waits for all results.
    """

    def __init__(self, threads: int, on_result: Callable[[Result], None]) -> None:
        self._on_result, self._most_waiting = on_result, 2 * threads
        self._waiting: deque[Future[Result]] = deque()
        self._pool = None
        if threads > 1:
            from concurrent.futures import ThreadPoolExecutor  # A small job is spared the import.

            self._pool = ThreadPoolExecutor(threads, "dfsdca")

    def submit(self, task: Callable[..., Result], *arguments: Any) -> None:
        if self._pool is None:
            self._on_result(task(*arguments))
            return
        self._waiting.append(self._pool.submit(task, *arguments))
        while self._waiting and (
            self._waiting[0].done() or len(self._waiting) > self._most_waiting
        ):
            self._on_result(self._waiting.popleft().result())

    def wait(self) -> None:
        """Hands back the results of all the tasks so far."""
        while self._waiting:
            self._on_result(self._waiting.popleft().result())

    def close(self) -> None:
        """Drops the tasks that have not begun, and ends the threads."""
        self._waiting.clear()
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def __enter__(self) -> "OrderedWorkers[Result]":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            if error is None:
                self.wait()
        finally:
            self.close()
