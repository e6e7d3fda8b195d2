"""Plays a self-test's transcript back to today's drivers."""

import json
from pathlib import Path

from drivers.driver import Setup
from fibrecal import catalogue
from fibrecal.tools.selftest.transcript import Operation
from sequencer.clock import VirtualClock
from tests.drivers.scripted import OffScript, ScriptedLink


def replay(path: Path) -> int:
    """Has today's drivers repeat each operation against the recorded replies, and counts them.

    Raises OffScript if one sends other bytes, or comes to another result.
    """
    recorded = json.loads(path.read_text(encoding="utf-8"))
    links, drivers = {}, {}
    for name, each in recorded["instruments"].items():
        links[name] = ScriptedLink(each["transport"])
        driver = catalogue.drivers()[each["model"]].variant(each["options"])
        drivers[name] = driver(Setup(name, links[name], VirtualClock(), each["options"]))
        drivers[name].on_found = json.dumps if recorded.get("reads_first") else None
    for number, entry in enumerate(recorded["operations"], start=1):
        then = Operation(**entry)
        now, link = Operation(then.instrument, then.action, then.arguments), links[then.instrument]
        link.expect(then.wire)
        try:
            now.perform(drivers[then.instrument])
            link.finish()
            # The error's class is left out: a script cannot refuse a connection, for one.
            if (now.result, bool(now.error)) != (then.result, bool(then.error)):
                raise OffScript(
                    f"It gave {now.message or now.result}, not {then.message or then.result}."
                )
        except OffScript as error:
            if not (then.error and not then.wire):  # it had never been reached
                where = f"{path.name}, operation {number} ({then.instrument} {then.action})"
                raise OffScript(f"{where}: {error}") from None
    return len(recorded["operations"])
