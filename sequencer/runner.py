"""Takes planned steps in order, and commits each before the next."""

from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from sequencer.attempts import finished_steps, obey
from sequencer.control import Live
from sequencer.errors import Lapse, Steered, Stopped
from sequencer.recovery import Faults, Recovery
from sequencer.session import Session
from sequencer.steps import Devices, Order, Row, Station, Step, Validity
from sequencer.turns import Member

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


class Runner:
    """Runs the steps that the journal does not hold yet, so it also resumes."""

    def __init__(
        self,
        steps: Sequence[AnyStep],
        station: Station,
        session: Session,
        expected_s: Mapping[str, float] | None = None,
        devices: Devices | None = None,
    ) -> None:
        self._steps = {step.id: step for step in steps}
        self._station = station
        self._session = session
        self._expected_s = expected_s or {}
        self._devices = devices or Devices()
        self._recovery = Recovery(station, session)
        self._attempts = Counter(session.journal.counts("step"))
        self._done = finished_steps(session.journal)
        self._pending = deque[AnyStep]()
        self._left = Counter[str]()  # pending steps, by device
        self._references: dict[str, _Reference] = {}
        self._retakes = Counter[str]()

    def prepare(self, action: Callable[[], None]) -> None:
        """Does what comes before the first step, with the same recovery as a step."""
        faults = Faults()
        while True:
            try:
                action()
            except Exception as error:
                if not self._recover("Preparing the instruments", None, error, faults):
                    faults = Faults()
            else:
                return self._recovery.end_outage(faults)

    def run(self) -> None:
        self._session.live["steps_total"] = len(self._steps)
        self._list_pending()
        self._review_again()
        while self._take_orders() or self._pending or self._take_up_again():
            if group := self._next():
                self._complete(group)
                for step in group:
                    self._settle_doubts(step)
                self._tick_off(group)

    def _list_pending(self) -> None:
        self._pending = deque(step for step in self._steps.values() if self._is_wanted(step))
        self._left = Counter(step.device for step in self._pending)
        seconds = {s.joint or s.id: self._expected_s.get(s.id, 0.0) for s in self._pending}
        self._session.live |= Live(steps_done=len(self._done), remaining_s=sum(seconds.values()))

    def _is_wanted(self, step: AnyStep) -> bool:
        return step.id not in self._done and step.device not in self._devices.aside

    def _next(self) -> list[AnyStep]:
        group: list[AnyStep] = []
        for step in self._pending:
            if group and not (step.joint and step.joint == group[0].joint):
                break
            group.append(step)
        return group

    def _tick_off(self, group: Sequence[AnyStep]) -> None:
        if all(step.id in self._done for step in group) and self._next() == group:
            for _ in group:
                self._left[self._pending.popleft().device] -= 1
            self._session.live["remaining_s"] -= self._expected_s.get(group[0].id, 0.0)
        else:
            self._list_pending()
        for device in (step.device for step in group if not self._left[step.device]):
            if device not in self._devices.aside:
                self._offer_another_pass(device)

    def _offer_another_pass(self, device: str) -> None:
        if order := self._devices.review(device):
            self._obey(order)

    def _take_orders(self) -> bool:
        orders = self._session.control.take_orders()
        for order in orders:
            self._obey(order)
        return bool(orders)

    def _obey(self, order: Order) -> None:
        session = self._session
        if name := obey(order, session.journal, session.clock.now()):
            session.tell(name, {"text": order.text, "steps": order.steps})
            self._done = finished_steps(session.journal)
            self._attempts = Counter(session.journal.counts("step"))
            for step in order.steps:
                self._retakes.pop(step, None)
                self._references.pop(step, None)
            self._list_pending()

    def _take_up_again(self) -> bool:
        if self._devices.take_up_again():
            self._references.clear()
            self._list_pending()
        return bool(self._pending)

    def _review_again(self) -> None:
        """An interruption may have come before the last steps' reviews, or before their retakes."""
        last = self._session.journal.last("step")
        if last is None or (latest := self._steps.get(last.name)) is None:
            return
        for step in self._steps.values():
            if step is latest or (latest.joint and step.joint == latest.joint):
                if self._has_rows(step) and self._wants_again(step, self._rows_of(step.id)):
                    self._complete([step])
                self._settle_doubts(step)

    def _has_rows(self, step: AnyStep) -> bool:
        if step.id not in self._done or step.device in self._devices.aside:
            return False
        entry = self._session.journal.last("step", step.id)
        return bool(entry and not entry.data.get("skipped"))

    def _wants_again(self, step: AnyStep, rows: list[Row]) -> bool:
        if not step.review:
            return False
        self._show(step, self._attempts[step.id])
        return step.review(self._station, rows)

    def _settle_doubts(self, step: AnyStep) -> None:
        while step.doubts and self._has_rows(step):
            doubts = step.doubts(self._rows_of).items()
            if not (again := [each for each in doubts if self._retakes[each[0]] < MAX_RETAKES]):
                return
            for name, reason in again:
                self._retakes[name] += 1
                text = f"{self._steps[name].title}: {reason}; the step is taken again."
                self._session.concerned = (step.device,)
                self._session.event("outlier", text, step=name)
                self._complete([self._steps[name]])

    def _rows_of(self, step_id: str) -> list[Row]:
        entry = self._session.journal.last("step", step_id)
        return entry.data["rows"] if entry and step_id in self._done else []

    def _complete(self, group: Sequence[AnyStep]) -> None:
        """Unless the operator skips them meanwhile, or their devices are set aside."""
        while group and (taken := self._attempt_until_sound(group)):
            self._commit(taken)
            group = [step for step, rows in taken if self._wants_again(step, rows)]

    def _attempt_until_sound(self, group: Sequence[AnyStep]) -> list[tuple[AnyStep, list[Row]]]:
        faults, expiries = Faults(), 0
        begun = {step.id: self._attempts[step.id] for step in group}  # a skip counts as one more
        while True:
            self._between_steps()
            for step in group:
                for name in self._expired(step) if step.device not in self._devices.aside else ():
                    self._complete([self._steps[name]])
            group = [
                step
                for step in group
                if step.device not in self._devices.aside
                and self._attempts[step.id] == begun[step.id]
            ]
            if not group:
                return []
            title = group[0].title
            try:
                with self._session.steerable([step.id for step in group]):
                    try:
                        taken = list(zip(group, self._attempt(group), strict=True))
                    except Exception as error:
                        if not self._recover(title, group[0].id, error, faults):
                            faults = Faults()
                        continue
            except Steered:
                self._session.live["outage"], faults = None, Faults()
                self._take_orders()
                continue
            self._recovery.end_outage(faults)
            # The operator may have been away for longer than the reference lasts.
            if not any(map(self._expired, group)):
                return taken
            text = f"{title}: its reference expired during the step."
            self._session.event("expired", text, step=group[0].id, rows=taken[0][1])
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
            self._take_orders()

    def _show(self, step: AnyStep, attempt: int) -> None:
        live = self._session.live
        started = live["step_started"] if step.joint and live.get("joint") == step.joint else None
        live |= Live(
            step=step.id,
            joint=step.joint,
            title=step.title,
            attempt=attempt,
            steps_done=len(self._done),
            step_started=started or self._session.clock.now(),
            step_expected_s=self._expected_s.get(step.id, 0.0),
        )

    def _attempt(self, group: Sequence[AnyStep]) -> list[list[Row]]:
        session, station = self._session, self._station
        session.concerned = tuple(step.device for step in group)
        self._show(group[0], self._attempts[group[0].id] + 1)
        self._devices.bring(group)
        if len(group) == 1:
            station.begin(group[0].states)
            rows = [group[0].body(station)]
        else:
            rows = self._take_together(group)
        station.confirm()
        session.raise_if_lapsed()
        return rows

    def _take_together(self, group: Sequence[AnyStep]) -> list[list[Row]]:
        station, together = self._station, [step.states for step in group]

        def body(step: AnyStep) -> list[Row]:
            station.begin(step.states, *together)
            return step.body(station)

        def show(step: AnyStep) -> None:
            self._show(step, self._attempts[step.id] + 1)

        members = [Member(partial(body, s), partial(show, s), s.party, s.shares) for s in group]
        return self._session.turns.take(members)

    def _recover(self, title: str, step: str | None, error: Exception, faults: Faults) -> bool:
        """False if it took setting a device aside. Raises if nothing helps."""
        if isinstance(error, Steered):
            raise error
        self._references.clear()
        try:
            self._recovery.recover(title, step, error, faults)
        except (Steered, Stopped):
            raise
        except Exception as last:
            if not self._devices.set_aside(last):
                raise
            self._session.live["outage"] = None
            self._list_pending()
            self.prepare(partial(self._station.recover, last))
            return False
        return True

    def _expired(self, step: AnyStep) -> list[str]:
        if not step.relies_on:
            return []
        now, held = self._session.clock.now(), self._references
        kept = self._session.references  # a review may discard one
        return [
            name
            for name in step.relies_on
            if not (name in held and name in kept and held[name].holds(now))
        ]

    def _commit(self, taken: Sequence[tuple[AnyStep, list[Row]]]) -> None:
        session, now = self._session, self._session.clock.now()
        with session.journal.together() if len(taken) > 1 else nullcontext():
            for step, rows in taken:
                data = {"attempt": self._attempts[step.id] + 1, "rows": rows}
                session.journal.append(now, "step", step.id, data)
        for step, rows in taken:
            self._attempts[step.id] += 1
            self._done.add(step.id)
            for name in step.relies_on:
                self._references[name].uses += 1
            if step.validity:
                self._references[step.id] = _Reference(step.validity, now)
                session.references[step.id] = rows
            session.live["steps_done"], session.live["step"] = len(self._done), step.id
            if session.listeners:
                title = f"{step.title} ({step.device})" if step.device else step.title
                session.tell("step", {**session.live, "text": title, "rows": rows})
