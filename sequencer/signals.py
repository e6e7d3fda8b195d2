"""Turns Ctrl-C and termination into a request, so that no exchange is cut in half."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # each system has only some of these


@contextmanager
def stop_requests(request_stop: Callable[[str], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield  # only the main thread may handle signals
        return

    def handle(number: int, _: object) -> None:
        cause = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        request_stop(f"The run was stopped by {cause}.")

    numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
