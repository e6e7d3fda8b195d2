"""Asks the system not to sleep."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def kept_awake(say: Callable[[str], None]) -> Iterator[None]:
    """From a thread of its own: Windows ties the request to one, and D-Bus may be slow."""
    done = threading.Event()

    def keep() -> None:
        try:
            from wakepy import keep

            with keep.running(on_fail="error"):
                done.wait()
        except Exception:
            say("This system cannot be asked to stay awake. See that it is set never to sleep.")

    keeper = threading.Thread(target=keep, name="awake", daemon=True)
    keeper.start()
    try:
        yield
    finally:
        done.set()
        keeper.join(timeout=2)
