"""The reference meter as it stands in for another detector, through the switch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from procedures.compared import INTERPOLATED
from procedures.equipment.assumed import assumed
from procedures.equipment.declarations import Meter, Switch
from procedures.equipment.instruments import Instrument
from procedures.equipment.sizes import Size, of_instrument, stated
from procedures.equipment.traceability import Reliance
from procedures.methods.reading_model import PowerReadings
from procedures.procedure import Context
from procedures.settings import Spectral, value_at
from sequencer.steps import Row
from uncertainty.budget import Term
from uncertainty.decibels import db_to_fraction, db_to_ratio, ratio_to_db

GROUP = "references"  # terms of this group are common to procedures, so a sum counts each once

CALIBRATION = "meter calibration"
KEY = "reference_w"


def common(*terms: Term) -> list[Term]:
    return [replace(term, group=GROUP) for term in terms if term.u or term.assumed]


@dataclass(frozen=True)
class ReferenceMeter:
    """Turns the meter's readings into the power at another detector."""

    context: Context
    meter: Instrument[Meter] | None
    other: str | None  # the detector that it is compared with

    @property
    def instruments(self) -> list[Instrument | None]:
        return [self.meter, self.context.bench.find(Switch)]

    @property
    def readings(self) -> PowerReadings:
        return PowerReadings(self.context, self.meter, "meter")

    def factor(self, wavelength_nm: float) -> float:
        port = db_to_ratio(-self._port_loss(wavelength_nm)[0])
        return self.readings.factor(wavelength_nm) * port

    def corrections_db(self, wavelength_nm: float) -> list[tuple[str, float]]:
        """The parts of `factor`, as the certificate names them."""
        paper = self.readings.certificate
        of_meter = INTERPOLATED * bool(paper and paper.distance_nm(wavelength_nm))
        losses = (self._port(self.other) or (0.0,))[0] if self.other else 0.0
        listed_nm = [nm for nm, _ in losses] if isinstance(losses, tuple) else [wavelength_nm]
        of_port = INTERPOLATED * all(abs(nm - wavelength_nm) > 0.5 for nm in listed_nm)
        return [
            (
                f"the reference meter's correction{of_meter}",
                ratio_to_db(self.readings.factor(wavelength_nm)),
            ),
            (f"the loss of the switch's port{of_port}", -self._port_loss(wavelength_nm)[0]),
        ]

    def refuse_unless_known_at(self, wavelength_nm: float) -> None:
        """Before a run: what could not be evaluated afterwards."""
        self.absolute_terms([{KEY: 1.0}], wavelength_nm, 1)
        self.factor(wavelength_nm)

    def absolute_terms(
        self, rows: Sequence[Row], wavelength_nm: float, count: int, stated_u: float | None = None
    ) -> list[Term]:
        """Of the power at the other detector, as the mean of `count` comparisons."""
        return common(
            *self.readings.absolute(rows, KEY, wavelength_nm, stated_u),
            self._port_term(wavelength_nm),
            self.switching(2 / count),
        )

    def relative_terms(
        self, rows: Sequence[Row], origin: Sequence[Row], switchings: float
    ) -> list[Term]:
        """Of the power there in `rows` over that in `origin`; none if the meter was not read."""
        if KEY not in rows[0]:
            return []
        terms = self.readings.ratio((rows, KEY), (origin, KEY), of_reference=True)
        return common(*terms, self.switching(switchings))

    def switching(self, switchings: float) -> Term:
        """Each switching adds a variance; a mean of n comparisons holds 2 / n of them."""
        switch = self.context.bench.find(Switch)
        in_db = of_instrument(switch, "switch", "repeatability") if switch else Size(0.0)
        relative = replace(in_db, half_width=db_to_fraction(in_db.half_width))
        return relative.term("switch repeatability", math.sqrt(switchings))

    def switch_polarization(self) -> Term:
        """Of one port against another, in one state of polarization."""
        switch = self.context.bench.find(Switch)
        size = of_instrument(switch, "switch", "polarization") if switch else Size(0.0)
        return size.term("switch polarization-dependent loss", math.sqrt(2))

    def reliance(self, stated_u: float | None) -> Reliance:
        """For its scale."""
        if stated_u is not None:
            return Reliance(is_known=True)
        return Reliance(self.readings.certificate is not None, self.meter)

    def linearity_reliance(self) -> Reliance:
        """A table with no bench file does not tell, and lists the linearity as omitted."""
        declared = not self.readings.size("linearity").assumed
        return Reliance(self.meter is None or declared or self.readings.certificate is not None)

    def departures(self, stated_u: float | None = None) -> list[str]:
        """What is missing for an absolute comparison."""
        missing = []
        if stated_u is None and not self.readings.certificate:
            missing.append(
                "The reference meter has no certificate or stated uncertainty, "
                "so the result is not traceable."
            )
        switched = self.other and self.context.bench.find(Switch)
        if switched and self._port(self.other or "") is None:
            missing.append(
                f"The switch is uncharacterised: the loss of its port for {self.other} is not "
                "known, so it is not corrected, and widens the uncertainty. Run switch-ratio."
            )
        return missing

    def _port_term(self, wavelength_nm: float) -> Term:
        """What is declared or measured, with what is assumed of the rest."""
        source, u_db = "switch port loss", self._port_loss(wavelength_nm)[1]
        switch = self.context.bench.find(Switch) if self.other else None
        key = None
        for name in (self.other, self.meter and self.meter.name) if switch else ():
            if switch and name and (lacking := self._lacks(name)):
                key = key or f"instruments.{switch.name}.ports.{name}.{lacking}"
                u_db = math.hypot(u_db, Term.within("", assumed("switch", f"ports.{lacking}")).u)
        return Term(source, db_to_fraction(u_db), "rectangular" if key else "normal", assumed=key)

    def _lacks(self, name: str) -> str | None:
        """The key that a port still needs. Losses count from the meter's, which needs none."""
        if self._port(name) is None:
            return "loss" if name == self.other else None
        measured = any(
            each.at["port"] == name for each in self.context.results("switch-ratio-point")
        )
        if measured or self._planned_wavelengths(name):
            return None
        return (
            "u"
            if stated(self.context.bench.need(Switch).declared.ports[name], "u") is None
            else None
        )

    def _port_loss(self, wavelength_nm: float) -> tuple[float, float]:
        """The loss of the other port over this meter's, and its uncertainty, in dB."""
        values = []
        for name in (self.other, self.meter.name if self.meter else None):
            tables = (self._port(name) if name else None) or (0.0, 0.0)
            what = f"The loss of the switch's port for {name}"
            values.append([value_at(table, wavelength_nm, what) for table in tables])
        (other_db, other_u), (own_db, own_u) = values
        return other_db - own_db, math.hypot(other_u, own_u)

    def _port(self, name: str) -> tuple[Spectral, Spectral] | None:
        """As measured earlier in this plan, or else as the bench file declares it."""
        measured = sorted(
            (point.at["wavelength_nm"], point.value, point.U / 2)
            for point in self.context.results("switch-ratio-point")
            if point.at["port"] == name
        )
        if measured:
            return tuple((nm, db) for nm, db, _ in measured), tuple(
                (nm, u) for nm, _, u in measured
            )
        if planned_nm := self._planned_wavelengths(name):
            zeros = tuple((nm, 0.0) for nm in planned_nm)
            return zeros, zeros
        switch = self.context.bench.find(Switch)
        port = switch.declared.ports.get(name) if switch else None
        return None if port is None or port.loss_db is None else (port.loss_db, port.u_db)

    def _planned_wavelengths(self, port: str) -> list[float]:
        """Where a switch-ratio that has yet to run will measure this port."""
        planned = () if self.context.earlier else self.context.planned
        return sorted({nm for each in planned for nm in each.port_losses_nm(self.context, port)})
