"""run.log and wire.log, which explain a run to a person. Trouble with either stops nothing."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

from procedures.control.connections import Connections
from sequencer.clock import Clock
from sequencer.session import Session

RUN_LOG, WIRE_LOG = "run.log", "wire.log"
MAX_LOG_BYTES = 20 * 2**20  # then the file is renamed to end in .1, and a new one begun
MAX_SHOWN_BYTES = 200  # of a longer message, such as a trace, only the start is kept


class Log:
    """Unbuffered, so that a kill loses no line."""

    def __init__(self, path: Path, clock: Clock, secrets: Sequence[str] = ()) -> None:
        self._path, self._clock = path, clock
        self._secrets = [secret for secret in secrets if len(secret) > 3]  # shorter: any number
        self._lock = threading.Lock()
        self._file: BinaryIO | None = None
        self._size = 0
        self._open()

    def write(self, text: str) -> None:
        for secret in self._secrets:
            text = text.replace(secret, "(password)")
        second, fraction = divmod(self._clock.now(), 1)
        line = f"{_stamp(second)}.{int(fraction * 1e3):03d} {text}\n".encode(errors="replace")
        with self._lock, suppress(OSError):
            if self._file:
                self._size += self._file.write(line)
                if self._size > MAX_LOG_BYTES:
                    self._file.close()
                    with suppress(OSError):  # Windows refuses while somebody reads it
                        self._path.replace(f"{self._path}.1")
                    self._open()
                    self._size = 0

    def close(self) -> None:
        with self._lock, suppress(OSError):
            file, self._file = self._file, None
            if file:
                file.close()

    def _open(self) -> None:
        self._file = None
        with suppress(OSError):
            self._file = self._path.open("ab", buffering=0)
            self._size = self._file.tell()


@contextmanager
def logged(
    session: Session, connections: Connections, secrets: Sequence[str], with_wire: bool = True
) -> Iterator[Log]:
    """Records the session's events and every byte on its links. Yields run.log."""
    folder, names = session.journal.folder, defaultdict(list)
    for name in connections.drivers:
        names[connections.bench.instruments[name].declared.address].append(name)
    labels = {address: "+".join(sharing) for address, sharing in names.items()}
    with (
        closing(Log(folder / RUN_LOG, session.clock, secrets)) as log,
        closing(Log(folder / WIRE_LOG, session.clock, secrets)) as wire,
    ):

        def hear(name: str, data: dict[str, Any]) -> None:
            if name == "step":
                attempt = f" (attempt {data['attempt']})" if data["attempt"] > 1 else ""
                log.write(f"step {data['step']}: {data['text']}{attempt}")
            elif name != "waiting":
                log.write(f"{name}: {data.get('text', '')}")

        def tap(address: str, direction: str, data: bytes) -> None:
            wire.write(f"{labels[address]} {direction} {_escaped(data)}")

        for name, identity in connections.identities.items():
            address = connections.bench.instruments[name].declared.address or "no address"
            log.write(f"instrument: {name} at {address} is {identity.text}")
        session.listeners.append(hear)
        for link in connections.links.values():
            link.tap = tap if with_wire else None
        yield log


def _escaped(data: bytes) -> str:
    if len(data) > MAX_SHOWN_BYTES:
        return f"{_escaped(data[:32])} ... {len(data)} bytes in all"
    return repr(data)[2:-1]


@lru_cache(maxsize=1)
def _stamp(second: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(second))
