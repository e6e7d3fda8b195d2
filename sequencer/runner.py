"""Takes planned steps in order, and commits each before the next."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sequencer.control import Live
from sequencer.errors import Lapse, Stopped
from sequencer.journal import Journal
from sequencer.session import Session
from sequencer.steps import Row, Station, Step, Validity

BACK_OFF_S = (1.0, 5.0, 15.0, 60.0, 120.0)  # the pause before each recovery of one step
QUIET_S = 600.0  # a step that has worked for so long starts its pauses afresh
MAX_FAULTS = 25  # of one step, however far apart
MAX_EXPIRIES = 3
MAX_RETAKES = 2  # of one step, for doubtful readings

AnyStep = Step[Any, Any]


@dataclass
class _Reference:
    validity: Validity
    taken_at: float
    uses: int = 0

    def holds(self, now: float) -> bool:
        return self.validity.holds(now - self.taken_at, self.uses)


@dataclass
class _Faults:
    """Of one step."""

    in_a_row: int = 0
    in_all: int = 0
    recovered_at: float = 0.0

    def next_pause_s(self) -> float | None:
        if self.in_a_row == len(BACK_OFF_S) or self.in_all == MAX_FAULTS:
            return None
        self.in_a_row, self.in_all = self.in_a_row + 1, self.in_all + 1
        return BACK_OFF_S[self.in_a_row - 1]


def latest_rows(journal: Journal) -> dict[str, list[Row]]:
    """Each finished step's rows. A later attempt supersedes an earlier one."""
    return {entry.name: entry.data["rows"] for entry in journal.entries("step")}


class Runner:
    """Runs the steps that the journal does not hold yet, so it also resumes."""

    def __init__(
        self,
        steps: Sequence[AnyStep],
        station: Station,
        session: Session,
        expected_s: Mapping[str, float] | None = None,
    ) -> None:
        self._steps = {step.id: step for step in steps}
        self._station = station
        self._session = session
        self._expected_s = expected_s or {}
        self._attempts = session.journal.counts("step")
        self._references: dict[str, _Reference] = {}
        self._retakes = Counter[str]()

    def prepare(self, action: Callable[[], None]) -> None:
        """Does what comes before the first step, with the same recovery as a step."""
        faults = _Faults()
        while True:
            try:
                return action()
            except Exception as error:
                self._recover("Preparing the instruments", None, error, faults)

    def run(self) -> None:
        pending = [step for step in self._steps.values() if step.id not in self._attempts]
        live = self._session.live
        live["steps_total"] = len(self._steps)
        live["remaining_s"] = sum(self._expected_s.get(step.id, 0.0) for step in pending)
        live["steps_done"] = len(self._attempts)
        self._review_again()
        for step in pending:
            self._complete(step)
            self._settle_doubts(step)
            live["remaining_s"] -= self._expected_s.get(step.id, 0.0)

    def _review_again(self) -> None:
        """An interruption may have come before the last step's review, or before its retake."""
        done = [step for step in self._steps.values() if step.id in self._attempts]
        if done and (step := done[-1]).review:
            entry = self._session.journal.last("step", step.id)
            self._show(step, self._attempts[step.id])
            if entry and step.review(self._station, entry.data["rows"]):
                self._complete(step)
        if done:
            self._settle_doubts(done[-1])

    def _settle_doubts(self, step: AnyStep) -> None:
        while step.doubts:
            doubts = step.doubts(self._rows_of).items()
            if not (again := [each for each in doubts if self._retakes[each[0]] < MAX_RETAKES]):
                return
            for name, reason in again:
                self._retakes[name] += 1
                text = f"{self._steps[name].title}: {reason}; the step is taken again."
                self._session.event("outlier", text, step=name)
                self._complete(self._steps[name])

    def _rows_of(self, step_id: str) -> list[Row]:
        entry = self._session.journal.last("step", step_id)
        return entry.data["rows"] if entry else []

    def _complete(self, step: AnyStep) -> None:
        while True:
            rows = self._attempt_until_sound(step)
            self._commit(step, rows)
            if not (step.review and step.review(self._station, rows)):
                return

    def _attempt_until_sound(self, step: AnyStep) -> list[Row]:
        faults, expiries = _Faults(), 0
        while True:
            self._between_steps()
            for reference_id in self._expired(step):
                self._complete(self._steps[reference_id])
            try:
                rows = self._attempt(step)
            except Exception as error:
                self._recover(step.title, step.id, error, faults)
                continue
            # The operator may have been away for longer than the reference lasts.
            if not self._expired(step):
                return rows
            text = f"{step.title}: its reference expired during the step."
            self._session.event("expired", text, step=step.id, rows=rows)
            expiries += 1
            if expiries == MAX_EXPIRIES:
                raise Stopped(f"{text} That happened {expiries} times; let references last longer.")

    def _between_steps(self) -> None:
        self._session.raise_if_stopping()
        if self._session.control.is_requested("pause"):
            with suppress(Lapse):
                self._station.hold()
            self._session.pause()
            self._references.clear()  # nobody watched the conditions, and hands were free
            self._station.start_over()

    def _show(self, step: AnyStep, attempt: int) -> None:
        self._session.live |= Live(
            step=step.id,
            title=step.title,
            attempt=attempt,
            steps_done=len(self._attempts),
            step_started=self._session.clock.now(),
            step_expected_s=self._expected_s.get(step.id, 0.0),
        )

    def _attempt(self, step: AnyStep) -> list[Row]:
        self._show(step, self._attempts.get(step.id, 0) + 1)
        self._station.begin(step.states)
        rows = step.body(self._station)
        self._station.confirm()
        self._session.raise_if_lapsed()
        return rows

    def _recover(self, title: str, step_id: str | None, error: Exception, faults: _Faults) -> None:
        """Retries with growing pauses, and raises the last error once it must give up."""
        session, cause = self._session, error
        self._references.clear()
        if session.clock.now() - faults.recovered_at > QUIET_S:
            faults.in_a_row = 0
        while isinstance(error, Lapse) or self._station.can_recover_from(error):
            if (pause_s := faults.next_pause_s()) is None:
                break
            session.event("fault", f"{title}: {error}", step=step_id)
            if isinstance(error, Lapse):
                self._station.start_over()
            try:
                self._station.hold()
                session.wait(pause_s)
                self._station.recover(cause)
            except Exception as next_error:
                error = next_error
                continue
            session.event("recovered", f"{title}: taken again after a fault.", step=step_id)
            faults.recovered_at = session.clock.now()
            return
        raise error

    def _expired(self, step: AnyStep) -> list[str]:
        now, held = self._session.clock.now(), self._references
        kept = self._session.references  # a review may discard one
        return [
            name
            for name in step.relies_on
            if not (name in held and name in kept and held[name].holds(now))
        ]

    def _commit(self, step: AnyStep, rows: list[Row]) -> None:
        session, now = self._session, self._session.clock.now()
        attempt = self._attempts.get(step.id, 0) + 1
        session.journal.append(now, "step", step.id, {"attempt": attempt, "rows": rows})
        self._attempts[step.id] = attempt
        for name in step.relies_on:
            self._references[name].uses += 1
        if step.validity:
            self._references[step.id] = _Reference(step.validity, now)
            session.references[step.id] = rows
        session.live["steps_done"] = len(self._attempts)
        if session.listeners:
            session.tell("step", {**session.live, "text": step.title, "rows": rows})
