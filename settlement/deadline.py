"""An overall deadline for a call to another machine.

An HTTP library's timeout is for each read, so a server that sends a byte now and then never runs into it.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, TypeVar

_Result = TypeVar("_Result")


class TimedCall(Generic[_Result]):
    """A call that starts at once, in a thread of its own, and is waited for only until its deadline.

    The thread is a daemon, so a call that was given up does not keep the process from ending.
    """

    def __init__(self, call: Callable[[], _Result], seconds: float, thread_name: str | None = None) -> None:
        self._deadline = time.monotonic() + seconds
        self._future: Future[_Result] = Future()
        threading.Thread(target=self._run, args=(call,), name=thread_name, daemon=True).start()

    def result(self) -> _Result:
        """Returns or raises what the call did. Raises TimeoutError if it is not done by the deadline."""
        return self._future.result(max(self._deadline - time.monotonic(), 0))

    def _run(self, call: Callable[[], _Result]) -> None:
        try:
            self._future.set_result(call())
        except Exception as error:
            self._future.set_exception(error)
