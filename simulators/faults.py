"""The faults that a simulated bench can be made to suffer, and when they strike.

They act on bytes, on `reset` and on the parts, so that they hold for every model.
"""

import bisect
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from simulators.bench import SimulatedBench
from simulators.fronts.server import Server
from simulators.hidden import SimulationError
from simulators.line_faults import CONNECTION_FAULTS, IGNORED_SETTING, REPLY_FAULTS

POWER_CYCLE = "power-cycle"
# A condition lasts until it is cleared: the kind of part that it befalls, and what it does there.
_CONDITIONS: dict[str, tuple[str, str, Any]] = {
    "interlock": ("laser", "interlocked", True),
    "over-range": ("meter", "full_scale_w", -math.inf),
    "chamber-alarm": ("chamber", "alarms", [1]),
    "chamber-stuck": ("chamber", "rate_k_per_s", 0.0),
}
BROKEN_FIBRE = "broken-fibre"
PC_FAULTS = ("pc-sleep", "clock-forward", "clock-back", "full-disk")
LINE_FAULTS = (*REPLY_FAULTS, *CONNECTION_FAULTS, IGNORED_SETTING)
KINDS = (*LINE_FAULTS, POWER_CYCLE, *_CONDITIONS, BROKEN_FIBRE, *PC_FAULTS)

_PC_DEFAULT_S = 3600.0


@dataclass(frozen=True)
class Fault:
    kind: str
    instrument: str | None = None
    at_s: float = 0.0  # from the first contact with any instrument
    lasts_s: float | None = None
    command: str = ""  # a fault of the line waits for a message that holds this text


class Pc(Protocol):
    """The computer that runs the plan."""

    def sleep(self, seconds: float) -> None: ...

    def move_clock(self, seconds: float) -> None: ...

    def fill_disk(self) -> None: ...


class Schedule:
    """Servers call `advance` before each message, since only a message can show a fault."""

    def __init__(self, bench: SimulatedBench, servers: Mapping[str, Server]) -> None:
        self.struck: list[Fault] = []
        self._bench, self._servers = bench, servers
        self._pc: Pc | None = None
        self._origin: float | None = None
        self._due: list[tuple[float, Callable[[], object]]] = []
        self._lock = threading.RLock()

    def plan(self, faults: Sequence[Fault], pc: Pc | None = None, elapsed_s: float = 0.0) -> None:
        """A resumed run has `elapsed_s` behind it, and what struck before counts as mended."""
        self._pc = pc
        for number, fault in enumerate(faults, start=1):
            if objection := self._objection(fault):
                raise SimulationError(f"simulation.fault.item {number}: {objection}")
            if not elapsed_s or (fault.at_s > elapsed_s and fault.kind != "full-disk"):
                self._at(fault.at_s - elapsed_s, partial(self.strike, fault))

    def advance(self) -> None:
        with self._lock:
            while self._due and self._due[0][0] <= self._elapsed_s():
                self._due.pop(0)[1]()

    def strike(self, fault: Fault) -> None:
        """Now, whatever its `at_s`."""
        with self._lock:
            self.struck.append(fault)
            mend = self._inflict(fault)
            if mend and fault.lasts_s is not None:
                self._at(self._elapsed_s() + fault.lasts_s, mend)

    def _inflict(self, fault: Fault) -> Callable[[], object] | None:
        """Returns what ends the fault."""
        if fault.kind == BROKEN_FIBRE:
            return _replace(self._bench, "fibre_is_broken", True)
        if fault.kind in _CONDITIONS:
            kind, attribute, value = _CONDITIONS[fault.kind]
            name = fault.instrument or self._bench.of_kind(kind)[0].name
            return _replace(self._bench.part(name), attribute, value)
        if fault.kind in PC_FAULTS:
            assert self._pc
            seconds = fault.lasts_s or _PC_DEFAULT_S
            if fault.kind == "full-disk":
                self._pc.fill_disk()
            elif fault.kind == "pc-sleep":
                self._pc.sleep(seconds)
            else:
                self._pc.move_clock(seconds if fault.kind == "clock-forward" else -seconds)
            return None
        server = self._servers[fault.instrument or ""]
        if fault.kind == POWER_CYCLE:
            server.power_cycle()
            return server.line.afflict("silence", "", once=False) if fault.lasts_s else None
        return server.line.afflict(fault.kind, fault.command, once=fault.lasts_s is None)

    def _objection(self, fault: Fault) -> str | None:
        if fault.command and fault.kind not in LINE_FAULTS:
            return f"{fault.kind} takes no `command`"
        if fault.kind in (*PC_FAULTS, BROKEN_FIBRE):
            if fault.kind in PC_FAULTS and not self._pc:
                return f"{fault.kind} befalls the run's own process; rehearse it with --simulate"
            return f"{fault.kind} takes no `instrument`" if fault.instrument else None
        if fault.kind in _CONDITIONS:
            kind = _CONDITIONS[fault.kind][0]
            names = [part.name for part in self._bench.of_kind(kind)]
            if not names:
                return f"{fault.kind} needs a {kind} on the bench"
            fits = fault.instrument in (None, *names)
        else:
            fits = fault.instrument in (names := list(self._servers))
        return None if fits else f"give {fault.kind} an `instrument`, one of: {', '.join(names)}"

    def _at(self, elapsed_s: float, action: Callable[[], object]) -> None:
        bisect.insort(self._due, (elapsed_s, action), key=lambda due: due[0])

    def _elapsed_s(self) -> float:
        now = self._bench.clock.now()
        self._origin = now if self._origin is None else self._origin
        return now - self._origin


def _replace(owner: Any, attribute: str, value: Any) -> Callable[[], None]:
    def put(value: Any) -> None:
        if hasattr(owner, "measure_c"):
            owner.measure_c()  # a chamber works out its past when asked, so that comes first
        setattr(owner, attribute, value)

    before = getattr(owner, attribute, False)
    if before == value:  # the fault that came first decides when it ends
        return lambda: None
    put(value)
    return partial(put, before)
