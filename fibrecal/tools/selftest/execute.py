"""Runs a self-test from a bench file to a saved transcript, and leaves the bench safe."""

import json
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from drivers.driver import Identity
from fibrecal.errors import Refused, Stopped, refusing
from fibrecal.evaluation.parent_certificate import load_bench
from fibrecal.formats.output import writing
from fibrecal.station.bench_lock import bench_held
from fibrecal.station.bench_source import BenchSource, open_bench
from fibrecal.tools.selftest import schedule, transcript
from fibrecal.tools.selftest.operations import Operations
from fibrecal.tools.selftest.transcript import Operation
from procedures.control.connections import Connections
from procedures.errors import PlanError
from sequencer.prompts import Prompt
from sequencer.safe_state import make_safe
from sequencer.signals import stop_requests


@dataclass(frozen=True)
class Findings:
    passed: bool
    simulated: bool
    transcript: Path
    operations: list[Operation]
    skipped: list[str]


def selftest(
    bench: Path,
    name: str | None,
    out: Path | None,
    *,
    simulate: bool,
    agrees: Callable[[str], bool],
    ask: Callable[[str], str],
    report: Callable[[Operation], None],
) -> Findings:
    file = load_bench(bench)
    path = out or Path(f"selftest-{time.strftime('%Y-%m-%d-%H%M%S')}.json")
    if path.exists():
        raise Refused(f"{path} exists already. Choose another --out.")
    with (
        nullcontext() if simulate else bench_held(file.bench, "a self-test"),
        open_bench(file, simulate=simulate) as source,
    ):
        plan = schedule.agreed(source.bench, name, agrees)
        with refusing(PlanError, where=file.inputs.name):
            connections = Connections(source.bench, [e.name for e in plan.involved], source.clock)
        with writing(path):
            saved = path.open("x", encoding="utf-8")
        operations = Operations(connections, report)
        with saved, connections:
            try:
                _examine(plan, operations, connections, source, ask)
            finally:
                simulated = _save(
                    operations, saved, bool(simulate or file.settings.simulation.served)
                )
    passed = all(each.passed for each in operations.operations) and not operations.cut_short
    return Findings(passed, simulated, path, operations.operations, operations.skipped)


def _examine(
    plan: schedule.Schedule,
    operations: Operations,
    connections: Connections,
    source: BenchSource,
    ask: Callable[[str], str],
) -> None:
    prompting = threading.Event()

    def stop(reason: str) -> None:
        operations.stop_reason = reason.replace("run", "self-test", 1)
        if prompting.is_set() and threading.current_thread() is threading.main_thread():
            raise Stopped(operations.stop_reason)

    def prompt(request: Prompt) -> str:
        prompting.set()
        try:
            return source.operator(request, lambda: ask(request.text))
        finally:
            prompting.clear()

    with stop_requests(stop):
        try:
            schedule.carry_out(plan, operations, prompt)
        finally:
            _leave_safe(operations, connections)


def _leave_safe(operations: Operations, connections: Connections) -> None:
    """Only what has been set: a chamber that was not to be moved keeps its set point."""
    changed = {each.instrument for each in operations.operations if each.action == "set"}
    actions = [each for each in connections.safe_actions() if each.goal.split(": ")[0] in changed]
    if not (safety := make_safe(actions)).reached:
        raise Stopped(safety.text)


def _save(operations: Operations, file: TextIO, known_simulated: bool) -> bool:
    identities = (each.result for each in operations.operations if each.action == "connect")
    simulated = known_simulated or any(Identity("", "", "", t or "").simulated for t in identities)
    content = transcript.document(operations.drivers, operations.operations, simulated=simulated)
    with writing(file.name):
        json.dump(content, file, indent=1)
    return simulated
