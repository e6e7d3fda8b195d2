"""Keeps a run and its simulators on one core.

They are threads that take turns, some 40,000 times in the demo. On a virtual machine, waking a
second core for each turn can take as long as all the work.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import psutil


@contextmanager
def on_one_core() -> Iterator[None]:
    """Holds this thread, and those it starts, to the core it is on. Only Linux says which."""
    with ExitStack() as afterwards:
        if sys.platform == "linux":
            with suppress(OSError, psutil.Error):  # a container may forbid it
                allowed = os.sched_getaffinity(0)
                os.sched_setaffinity(0, {psutil.Process().cpu_num()})
                afterwards.callback(os.sched_setaffinity, 0, allowed)
        yield
