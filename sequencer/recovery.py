"""What a run does about a fault: quick retries first, and then a patient wait."""

from dataclasses import dataclass

from sequencer.errors import Lapse, Steered, Stopped
from sequencer.session import Session
from sequencer.steps import Station

BACK_OFF_S = (1.0, 5.0, 15.0, 60.0, 120.0)  # the pause before each recovery of one step
QUIET_S = 600.0  # a step that has worked for so long starts its pauses afresh
MAX_FAULTS = 25  # of one step, however far apart, before they count as one outage
WATCH_S = 30.0  # between looks at the bench during an outage

_FIRST_HOUR_S, _OFTEN_S, _SELDOM_S = 3600.0, 300.0, 900.0  # between tries during an outage


@dataclass
class Faults:
    """Of one step."""

    in_a_row: int = 0
    in_all: int = 0
    since: float = 0.0  # the first of those in a row
    recovered_at: float = 0.0
    is_outage: bool = False  # the quick retries are used up, and that has been told
    is_over: bool = False  # and so has its end


class Recovery:
    def __init__(self, station: Station, session: Session) -> None:
        self._station, self._session = station, session

    def recover(self, title: str, step: str | None, error: Exception, faults: Faults) -> None:
        """Returns once the step can be tried again. Raises the last error once it must give up."""
        session, station, cause, told = self._session, self._station, error, ""
        if not faults.in_all or (
            session.clock.now() - faults.recovered_at > QUIET_S and faults.in_all < MAX_FAULTS
        ):
            self.end_outage(faults)
            faults.in_a_row, faults.since = 0, session.clock.now()
            faults.is_outage = faults.is_over = False
        while isinstance(error, Lapse) or station.can_recover_from(error):
            is_quick = faults.in_a_row < len(BACK_OFF_S) and faults.in_all < MAX_FAULTS
            left_s = faults.since + station.patience_s(error) - session.clock.now()
            if not is_quick and left_s <= 0:
                break
            if is_quick or (told and str(error) != told):
                session.event("fault", f"{title}: {error}", step=step)
            if isinstance(error, Lapse):
                station.start_over()
            told = str(error)
            try:
                if is_quick:
                    self._back_off(faults)
                else:
                    self._outlast(error, faults, left_s)
                station.recover(cause)
            except (Steered, Stopped):
                raise
            except Exception as next_error:
                error = next_error
                continue
            if is_quick or error is not cause:  # otherwise nothing shows that the fault has gone
                session.event("recovered", f"{title}: taken again after a fault.", step=step)
                self.end_outage(faults)
            faults.recovered_at = session.clock.now()
            return
        raise error

    def end_outage(self, faults: Faults) -> None:
        if faults.is_outage and not faults.is_over:
            faults.is_over = True
            minutes = (self._session.clock.now() - faults.since) / 60
            self._session.live["outage"] = None
            self._session.event("outage over", f"The run goes on after {minutes:.0f} min.")

    def _back_off(self, faults: Faults) -> None:
        faults.in_a_row, faults.in_all = faults.in_a_row + 1, faults.in_all + 1
        self._station.hold()
        self._session.wait(BACK_OFF_S[faults.in_a_row - 1])

    def _outlast(self, error: Exception, faults: Faults, left_s: float) -> None:
        session, clock = self._session, self._session.clock
        if not self._station.leave():
            raise Stopped(f"{error} The light cannot be blocked, so the run does not wait for it.")
        if not faults.is_outage:
            faults.is_outage = True
            text = f"{error} The run waits up to {left_s / 60:.0f} min, with the light blocked."
            session.live["outage"] = text
            session.event("outage", text)
        pause_s = _OFTEN_S if clock.now() - faults.since < _FIRST_HOUR_S else _SELDOM_S
        end, is_watched = clock.now() + min(pause_s, left_s), True
        while (rest_s := end - clock.now()) > 1e-6:
            is_watched = is_watched and self._station.keep_watch()
            session.wait_steerably(min(rest_s, WATCH_S))
