"""Turns Ctrl-C and termination into a request, so that no exchange is cut in half."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # each system has only some of these
_CONSOLE_ENDINGS = (2, 5, 6)  # on Windows: window closed, user logged off, system shut down
_WINDOWS_GRACE_S = 20.0  # Windows itself may allow as little as 5 s


@contextmanager
def stop_requests(request_stop: Callable[[str], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield  # only the main thread may handle signals
        return

    def handle(number: int, _: object) -> None:
        cause = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        request_stop(f"The run was stopped by {cause}.")

    numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        numbers.remove(signal.SIGHUP)  # started by nohup, to outlive its terminal
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        with _console_endings(request_stop):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _console_endings(request_stop: Callable[[str], None]) -> Iterator[None]:
    """Windows ends the process when its handler returns, so the handler waits for the run."""
    if sys.platform != "win32":
        yield
        return
    import ctypes

    finished = threading.Event()

    def handle(event: int) -> bool:
        if event not in _CONSOLE_ENDINGS:
            return False
        request_stop("The run was stopped because its window was closed.")
        finished.wait(_WINDOWS_GRACE_S)
        return True

    handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(handle)
    ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        finished.set()
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)
