"""Which attempts at steps count, and the operator's orders that change that."""

from typing import Final

from sequencer.journal import Entry, Journal
from sequencer.steps import Order, Row

# Events whose `steps` must be taken again.
REDO: Final = "redo"
ADJUSTED: Final = "adjusted"


def latest_attempts(journal: Journal, before: int | None = None) -> dict[str, Entry]:
    """By step, as they stood `before` that entry. A later attempt supersedes an earlier one."""
    steps = (each for each in journal.entries("step") if before is None or each.seq < before)
    latest, voided = {entry.name: entry for entry in steps}, _voided(journal, before)
    return {name: entry for name, entry in latest.items() if entry.seq > voided.get(name, 0)}


def latest_rows(journal: Journal) -> dict[str, list[Row]]:
    """Each finished step's rows."""
    return {name: entry.data["rows"] for name, entry in latest_attempts(journal).items()}


def finished_steps(journal: Journal) -> set[str]:
    """Without reading any rows."""
    voided = _voided(journal)
    return {name for name, seq in journal.lasts("step").items() if seq > voided.get(name, 0)}


def obey(order: Order, journal: Journal, now: float) -> str | None:
    """Journals an order, and returns the name of its event. None if it comes too late."""
    done = finished_steps(journal)
    if not (steps := [each for each in order.steps if order.do != "skip" or each not in done]):
        return None
    name, attempts = "departure" if order.do == "skip" else order.do, journal.counts("step")
    with journal.together():
        journal.append(now, "event", name, {"text": order.text, "steps": steps})
        for step in steps if order.do == "skip" else ():
            data = {"attempt": attempts.get(step, 0) + 1, "rows": [], "skipped": True}
            journal.append(now, "step", step, data)
    return name


def _voided(journal: Journal, before: int | None = None) -> dict[str, int]:
    """By step, the entry that last asked for it to be taken again."""
    events = [*journal.entries("event", REDO), *journal.entries("event", ADJUSTED)]
    return {
        step: event.seq
        for event in sorted(events, key=lambda each: each.seq)
        if before is None or event.seq < before
        for step in event.data["steps"]
    }
