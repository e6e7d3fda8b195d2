"""Takes the steps of several devices together, so that what they have in common is done once.

Each step's body stays as it was written for one device. The bodies take turns, each on a thread of
its own and never two at once. One that asks for something in common waits until the others have
come as far, and all get the one answer. So a reference reading serves every device, and the order
R A R A of one device becomes R A B C R C B A.
"""

import threading
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

T = TypeVar("T")

_ALIKE_S = 5.0  # waits that end within this of each other end together


class _Abandoned(BaseException):
    """Unwinds a body, since another has failed."""


@dataclass(eq=False)
class Member:
    body: Callable[[], Any]
    on_turn: Callable[[], None]
    party: int = 0  # only members of one party share, so that no answer is long in reaching them
    shares: Collection[Hashable] = ()
    returned: Any = None
    key: Hashable = None  # of what it is asking for
    action: Callable[[Sequence[Any]], Any] | None = None
    offer: Any = None
    until: float | None = None  # while it waits for a time
    answer: Any = None
    is_done: bool = False
    go: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(0))


class Turns:
    """Outside `take`, each request is simply carried out."""

    def __init__(self, now: Callable[[], float], wait: Callable[[float], None]) -> None:
        self._now, self._wait = now, wait
        self._current: Member | None = None
        self._rounds = 0
        self._back = threading.Semaphore(0)
        self._error: BaseException | None = None

    @property
    def round(self) -> int | None:
        """The same for members that go on from one wait or answer. None for a body on its own."""
        return self._rounds if self._current else None

    def share(self, key: Hashable, action: Callable[[], T]) -> T:
        if self._current is None or key not in self._current.shares:
            return action()
        answer: T = self._ask(key, lambda _: action(), None)
        return answer

    def agree(self, key: Hashable, vote: bool) -> bool:
        """Whether all who have come this far vote for it."""
        return bool(self._ask(key, all, vote))

    def wait(self, seconds: float) -> None:
        """The others may use the bench meanwhile."""
        if (member := self._current) is None:
            return self._wait(seconds)
        member.until = self._now() + seconds
        return self._hand_back(member)

    def take(self, members: Sequence[Member]) -> list[Any]:
        """What each body returns. If one raises, the others are abandoned."""
        self._error = None
        threads = [threading.Thread(target=self._work, args=(m,), daemon=True) for m in members]
        for thread in threads:
            thread.start()
        try:
            self._direct(list(members))
        finally:
            self._error = self._error or _Abandoned()
            for member, thread in zip(members, threads, strict=True):
                member.go.release()
                thread.join()
        return [member.returned for member in members]

    def _direct(self, members: list[Member]) -> None:
        while members := [each for each in members if not each.is_done]:
            if not (awake := [each for each in members if each.until is None]):
                self._sleep(members)
                continue
            first = min(each.party for each in awake)
            party = [each for each in awake if each.party == first]
            if free := [each for each in party if each.action is None]:
                self._rounds += 1
                for member in free:
                    self._give_turn(member)
                continue
            asking = [each for each in party if each.key == party[0].key]
            action = party[0].action
            assert action
            answer = action([each.offer for each in asking])
            for member in asking:
                member.answer, member.action = answer, None
            if party[0].offer is None:  # to and fro, so that a steady drift favours no device
                members.reverse()

    def _sleep(self, members: Sequence[Member]) -> None:
        ends = [each.until for each in members if each.until is not None]
        self._wait(max(end for end in ends if end <= min(ends) + _ALIKE_S) - self._now())
        for member in members:
            if member.until is not None and member.until <= self._now() + 1e-3:
                member.until = None

    def _give_turn(self, member: Member) -> None:
        member.on_turn()
        self._current = member
        member.go.release()
        while not self._back.acquire(timeout=0.2):  # Windows handles Ctrl-C only between waits
            pass
        self._current = None
        if self._error:
            raise self._error

    def _work(self, member: Member) -> None:
        member.go.acquire()
        try:
            if not self._error:
                member.returned = member.body()
        except _Abandoned:
            return
        except BaseException as error:
            self._error = error
        member.is_done = True
        if self._current is member:
            self._back.release()

    def _ask(self, key: Hashable, action: Callable[[Sequence[Any]], Any], offer: Any) -> Any:
        if (member := self._current) is None:
            return action([offer])
        member.key, member.action, member.offer = key, action, offer
        self._hand_back(member)
        return member.answer

    def _hand_back(self, member: Member) -> None:
        self._back.release()
        member.go.acquire()
        if self._error:
            raise _Abandoned
