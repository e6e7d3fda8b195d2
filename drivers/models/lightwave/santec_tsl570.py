"""Santec TSL-570 tunable laser, in whichever of its two command sets it is found."""

import re
from collections.abc import Mapping
from typing import Any, ClassVar

from drivers.driver import Identity
from drivers.errors import DoubtfulReading, NeedsAttention
from drivers.kinds import Laser
from drivers.scpi import ScpiDriver
from drivers.settings import Choice, Flag, Number, travel

_MAX_ALERTS = 32


class SantecTsl570(ScpiDriver, Laser):
    """The sets have the same headers, but Legacy counts in nm and SCPI in metres."""

    model = "santec-tsl570"
    description = "Santec TSL-570 tunable laser"
    identity_pattern = r"SANTEC,(?P<model>TSL-570),(?P<serial>[^,]*),(?P<firmware>.*)"
    error_query = ":SYST:ERR?"
    standing: ClassVar[Mapping[str, Any]] = {"power_unit": "dBm", "power_control": True}
    _is_legacy = False

    def terminators(self) -> tuple[str, str]:
        return ("\r\n", "\n") if self.link.transport == "gpib" else ("\r", "\r")

    def identify(self) -> Identity:
        identity = super().identify()
        self._is_legacy = self.command_set == "legacy"
        return identity

    def prepare(self) -> None:
        self._check_interlock()
        self._alerts()  # old ones, such as the morning's warm-up
        super().prepare()

    def confirm(self) -> None:
        if alerts := self._alerts():
            raise NeedsAttention(f"{self.name}: it raised the alert {'; '.join(alerts)}")
        super().confirm()

    def _alerts(self) -> list[str]:
        alerts: list[str] = []
        while len(alerts) < _MAX_ALERTS and (reply := self.query(":SYST:ALER?")) != "No alerts.":
            if not re.match(r"No\d+\.", reply):
                raise DoubtfulReading(
                    f"{self.name}: :SYST:ALER? gave {reply[:60]!r}, not an alert."
                )
            alerts.append(reply)
        return alerts

    def _check_interlock(self) -> None:
        if self.number(":SYST:LOCK?"):
            raise NeedsAttention(f"{self.name}: its interlock is open. Close it.")

    def _nanometres(self, query: str = ":WAV?") -> float:
        return self.number(query) * (1 if self._is_legacy else 1e9)

    def _tune(self, wavelength_nm: float) -> None:
        self.command(f":WAV {wavelength_nm:.4f}{'' if self._is_legacy else 'nm'}")

    def _range(self) -> tuple[float, float]:
        query = ":WAV:{}?" if self._is_legacy else ":WAV? {}"
        return self._nanometres(query.format("MIN")), self._nanometres(query.format("MAX"))

    def _switch(self, on: bool) -> None:
        if on:
            self._check_interlock()
        self.command(f":POW:STAT {on:d}")

    command_set = Choice(":SYST:COMM:COD {value}", ":SYST:COMM:COD?", {"legacy": "0", "scpi": "1"})
    wavelength_nm = Number(
        _tune,
        _nanometres,
        tolerance=1e-3,
        limits=(1240, 1680),
        limit_queries=_range,
        seconds=travel(0.4, 50, 0),
    )
    power_unit = Choice(":POW:UNIT {value}", ":POW:UNIT?", {"dBm": "0", "mW": "1"})
    power_control = Flag(":POW:ATT:AUT {value}", ":POW:ATT:AUT?")
    power_dbm = Number(":POW {value:.2f}", ":POW?", tolerance=0.01, limits=(-15, 13), seconds=0.2)
    coherence_control = Flag(":COHC {value}", ":COHC?")
    output = Flag(_switch, ":POW:STAT?", seconds=1.0)
