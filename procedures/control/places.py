"""Which device is in its place on the bench, and which has been set aside."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from drivers.driver import Identity
from drivers.errors import InstrumentError, LinkError, NeedsAttention
from procedures.control.connections import Connections, safe_goal
from procedures.control.live_bench import Rig
from procedures.control.put_back import put_back_one
from sequencer.prompts import Prompt
from sequencer.steps import Devices, Order, Step

PLACED, SET_ASIDE = "placed", "set aside"  # events
DONE = "done"

AWAITED_S = 3600.0  # the longest that the others wait for one device that does not answer
_MOST_ASKED = 3


@dataclass(frozen=True)
class Device:
    name: str  # empty in a run of one
    place: str | None  # in the bench file; a cord or a fibre has none
    is_swapped: bool = False  # others have the same place
    serial: str | None = None  # as it is spelt on the device; its name must suit a folder

    @property
    def request(self) -> str:
        who = self.serial or self.name
        return f"Connect {who} as {self.place}." if self.place else f"Take up {who}."


class _NotPlaced(Exception):
    def __init__(self, device: Device, reason: str) -> None:
        super().__init__(reason)
        self.device = device


class Places(Devices):
    """`objection` says why an instrument is not the device of that name."""

    def __init__(
        self,
        rig: Rig,
        connections: Connections,
        devices: Sequence[Device],
        patience_s: float,
        objection: Callable[[str, Identity], str | None],
        prepare: Callable[[Device], None],
        review: Callable[["Places", Device], Order | None],
    ) -> None:
        super().__init__()
        self._rig, self._connections, self._session = rig, connections, rig.session
        self._devices = {each.name: each for each in devices}
        self._patience_s, self._objection, self._review = patience_s, objection, review
        self._held_by = {each.place: each for each in devices if not each.is_swapped}
        self._second_chances: dict[str, bool] = {}
        self._prepare = prepare
        self._unprepared = {e.place for e in devices if e.name and e.place in connections.drivers}
        rig.patience = self._patience_with
        for each in self._held_by.values():
            if each.place and (error := connections.absent.get(each.place)):
                self._note_aside(each, error)

    def bring(self, steps: Sequence[Step[Any, Any]]) -> None:
        for device in (self._devices[step.device] for step in steps):
            if self._held_by.get(device.place) is not device:
                self._swap_in(device)
            if device.place in self._unprepared:
                self._session.concerned = (device.name,)
                self._prepare(device)
                self._unprepared.discard(device.place)
        self._session.concerned = tuple(step.device for step in steps)

    def set_aside(self, error: Exception) -> bool:
        if (device := self._at_fault(error)) is None:
            return False
        place = device.place
        if place in self._connections.present and safe_goal(self._rig.bench.instruments[place]):
            if isinstance(error, NeedsAttention):
                return False
            try:  # it is a source of light, or keeps one from the bench
                self._connections.make_safe(place)
            except InstrumentError:
                return False
        self._note_aside(device, error)
        return True

    def take_up_again(self) -> bool:
        for name in [name for name, has in self._second_chances.items() if has]:
            self._second_chances[name], place = False, self._devices[name].place or ""
            with suppress(InstrumentError):
                self._connections.connect(place)
                self._take_up(self._devices[name])
        return any(name not in self.aside for name in self._second_chances)

    def review(self, device: str) -> Order | None:
        return self._review(self, self._devices[device])

    def hand_over(self, device: Device, prompt: Prompt, inputs: Sequence[str] = ()) -> str:
        """Gives the operator the device as its owner had it, and records it anew afterwards.

        `inputs` are its places, if it has several.
        """
        connections, places = self._connections, dict.fromkeys((device.place or "", *inputs))
        for place in places:
            self._release(place)
        answer = self._session.ask(prompt)
        self._rig.ask_for_hookup_again()
        linked = [place for place in places if place in connections.drivers]
        for place in linked:
            connections.renew(place)
        for place in linked:
            connections.absent.pop(place, None)
            with suppress(InstrumentError):  # the next step meets it, and recovers
                connections.connect(place)
        self._unprepared.update(linked[:1])
        return answer

    def _patience_with(self, error: Exception) -> float:
        if self._at_fault(error) is None or len(self.aside) == len(self._devices) - 1:
            return self._patience_s
        return min(self._patience_s, AWAITED_S) if isinstance(error, LinkError) else 0.0

    def _at_fault(self, error: Exception) -> Device | None:
        if isinstance(error, _NotPlaced):
            return error.device
        for place, device in self._held_by.items():
            is_its_own = place and isinstance(error, InstrumentError) and error.is_about(place)
            if is_its_own and device.name and device.name not in self.aside:
                return device
        return None

    def _note_aside(self, device: Device, error: Exception) -> None:
        self.aside[device.name] = str(error)
        if device.place in self._connections.drivers:
            self._connections.absent[device.place] = error
            self._connections.drivers[device.place].close()
            self._rig.forget(device.place)
        if device.is_swapped:
            self._held_by.pop(device.place, None)
        elif self._patience_s and isinstance(error, InstrumentError) and error.transient:
            self._second_chances.setdefault(device.name, True)
        text = f"{device.name} is set aside: {error}"
        self._session.event(SET_ASIDE, text, devices=[device.name], reason=str(error))

    def _take_up(self, device: Device) -> None:
        connections, place = self._connections, device.place or ""
        if objection := self._objection(device.name, connections.identities[place]):
            self._note_aside(device, _NotPlaced(device, objection))
            return
        self.aside.pop(device.name)
        self._admit(device, f"{device.name} answers again, and is taken up.")

    def _swap_in(self, device: Device) -> None:
        self._session.concerned = (device.name,)
        self._release(device.place)
        self._held_by.pop(device.place, None)
        serial = device.serial or device.name
        action = {"part": device.place, "do": "swap", "serial": serial, "if_answer": DONE}
        objection: str | None = ""
        for _ in range(_MOST_ASKED):
            prompt = Prompt(
                f"{objection} {device.request}".strip(),
                choices=(DONE, SET_ASIDE),
                default=DONE,
                action=action if device.place else None,
            )
            if self._session.ask(prompt) != DONE:
                raise _NotPlaced(device, "the operator said so.")
            if (objection := self._identify(device)) is None:
                self._rig.ask_for_hookup_again()
                return self._admit(device, f"{device.name} is in its place.")
        raise _NotPlaced(device, objection or "")

    def _identify(self, device: Device) -> str | None:
        connections, place = self._connections, device.place or ""
        if place not in connections.drivers:
            return None
        connections.renew(place)
        connections.identities.pop(place, None)
        try:
            connections.connect(place)
        except InstrumentError as error:
            return str(error)
        return self._objection(device.name, connections.identities[place])

    def _admit(self, device: Device, text: str) -> None:
        session, place = self._session, device.place or ""
        self._held_by[device.place] = device
        with session.journal.together():
            session.event(PLACED, text, devices=[device.name], place=device.place)
            if identity := self._connections.identities.get(place):
                session.journal.append(session.clock.now(), "instrument", place, asdict(identity))
        if place in self._connections.drivers:
            self._connections.absent.pop(place, None)
            self._unprepared.add(place)

    def _release(self, place: str | None) -> None:
        self._rig.block_light()
        if place not in self._connections.drivers:
            return
        if place in self._connections.present and safe_goal(self._rig.bench.instruments[place]):
            self._connections.make_safe(place)
        if self._connections.drivers[place].found and (
            why := put_back_one(self._connections, place)
        ):
            held = self._held_by.get(place)
            about = [held.name] if held else []
            self._session.event("not put back", f"NOT PUT BACK ({place}): {why}", devices=about)
            self._connections.drivers[place].forget_found()
        if self._held_by.get(place, Device("", None, is_swapped=True)).is_swapped:
            self._connections.absent[place] = None
        self._rig.forget(place)
