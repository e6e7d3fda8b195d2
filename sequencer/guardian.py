"""A small process that outlives the runner, and acts if that dies or hangs.

The runner writes lines into the guardian's standard input: first what to do, then its pulse, and
at last that it is done. The system closes the pipe when the runner dies, however it dies.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO, TYPE_CHECKING

from filelock import FileLock

from sequencer.detaching import start_detached

if TYPE_CHECKING:
    from sequencer.session import Session

HUNG_S = 30.0  # without a sign of life, beyond the wait that the runner announced
_TICK_S = 0.25
_LOAD_AFTER_S = 5.0  # the rescue's code is loaded early, but not while the runner is starting
_START_S = 60.0
_READY, _DONE = b"ready\n", b"done\n"

Rescue = Callable[[str], None]  # given what became of the runner; it must be picklable


@contextmanager
def guarded(session: "Session", rescue: Rescue, locks: Sequence[Path]) -> Iterator[None]:
    """The guardian holds `locks` for as long as it lives. A run goes on without one, loudly."""

    def warn(why: object) -> None:
        text = f"There is no guardian ({why}). If this process is killed, run `fibrecal safe`."
        session.tell("warning", {"text": text})

    try:
        process = _start(pickle.dumps(rescue), locks)
    except (AttributeError, OSError, pickle.PicklingError, TypeError) as error:
        warn(error)
        process = None
    if process is None:
        yield
        return
    done, pipe = threading.Event(), process.stdin
    assert pipe

    def beat() -> None:
        try:
            while not done.wait(_TICK_S):
                pipe.write(b"%d %f\n" % session.pulse)
            pipe.write(_DONE)
        except OSError:
            warn("its process has ended")

    heart = threading.Thread(target=beat, name="guardian", daemon=True)
    heart.start()
    try:
        yield
    finally:
        done.set()
        with suppress(subprocess.TimeoutExpired):
            process.wait(5)
        _dismiss(process)


def _start(rescue: bytes, locks: Sequence[Path]) -> "subprocess.Popen[bytes]":
    process = start_detached(__name__, [str(os.getpid()), str(HUNG_S), *map(str, locks)])
    assert process.stdin and process.stdout
    try:
        if _lines(process.stdout).get(timeout=_START_S) != _READY:
            raise OSError("it did not start")
        process.stdin.write(rescue.hex().encode() + b"\n")
    except (OSError, queue.Empty):
        _dismiss(process)
        raise OSError("it did not start") from None
    return process


def _dismiss(process: "subprocess.Popen[bytes]") -> None:
    process.kill()  # before the pipe closes, which it would take for the runner's death
    process.wait()
    if process.stdin:
        process.stdin.close()


def _lines(pipe: IO[bytes]) -> "queue.Queue[bytes]":
    """Each line, and an empty one at the end."""
    lines: queue.Queue[bytes] = queue.Queue()

    def read() -> None:
        with suppress(OSError), pipe:
            for line in pipe:
                lines.put(line)
        lines.put(b"")

    threading.Thread(target=read, daemon=True).start()
    return lines


def _watch(
    lines: "queue.Queue[bytes]", runner: int, hung_s: float, load: Callable[[], object]
) -> str | None:
    """What became of the runner; None if it finished."""
    pulse, quiet_s, watched_s, before = b"0 0", 0.0, 0.0, time.monotonic()
    while quiet_s < hung_s + float(pulse.split()[1]):
        line = pulse
        with suppress(queue.Empty):
            line = lines.get(timeout=_TICK_S)
        if line == _DONE:
            return None
        if not line:
            return "The runner was killed."
        # Time that the guardian did not see pass is a sleep of the PC, not a hang of the runner.
        passed_s, before = min(time.monotonic() - before, 2 * _TICK_S), time.monotonic()
        quiet_s, pulse = (quiet_s + passed_s if line == pulse else 0.0), line
        if (watched_s := watched_s + passed_s) > _LOAD_AFTER_S:
            load()
    with suppress(OSError):
        os.kill(runner, getattr(signal, "SIGKILL", signal.SIGTERM))
    with suppress(queue.Empty):
        while lines.get(timeout=2):  # until it has gone, and its ports are free
            pass
    return f"The runner gave no sign of life for {quiet_s:.0f} s, and was stopped."


def main(runner: int, hung_s: float, locks: Sequence[str]) -> None:
    # A service manager signals every process of a run. This one leaves when its work is done.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    with ExitStack() as held:
        for path in locks:
            held.enter_context(FileLock(path, timeout=_START_S / 2, mode=0o666))
        os.write(1, _READY)
        lines = _lines(os.fdopen(0, "rb", buffering=0))
        if not (orders := lines.get()).endswith(b"\n"):
            return
        load = cache(lambda: pickle.loads(bytes.fromhex(orders.decode())))
        if fate := _watch(lines, runner, hung_s, load):
            load()(fate)


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]), sys.argv[3:])
