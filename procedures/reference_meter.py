"""What the bench file says about the errors of its reference meter and its switch."""

import math
from dataclasses import dataclass, replace

from procedures.bench.bench import Instrument
from procedures.procedure import Context
from procedures.settings import Spectral, value_at
from uncertainty.budget import Term
from uncertainty.decibels import db_to_fraction, db_to_ratio

GROUP = "references"  # terms of this group are common to procedures, so a sum counts each once

CALIBRATION = "meter calibration"


def common(*terms: Term) -> list[Term]:
    return [replace(term, group=GROUP) for term in terms if term.u]


def room_c(context: Context) -> float:
    stated_c = context.conditions.temperature_c
    return context.reference.temperature_c if stated_c is None else stated_c


@dataclass(frozen=True)
class ReferenceMeter:
    """Turns the meter's readings into the power at another detector. Undeclared errors are zero."""

    context: Context
    meter: Instrument | None
    other: str | None  # the detector that it is compared with

    def factor(self, wavelength_nm: float) -> float:
        certificate = self.meter.declared.certificate if self.meter else None
        correction = certificate.factor(wavelength_nm) if certificate else 1.0
        return float(correction * db_to_ratio(-self._port_loss(wavelength_nm)[0]))

    def absolute_terms(self, wavelength_nm: float, stated_u: float | None = None) -> list[Term]:
        """Errors of scale, which cancel between two readings at one wavelength."""
        certificate = self.meter.declared.certificate if self.meter else None
        if stated_u is None:
            stated_u = certificate.u(wavelength_nm) if certificate else 0.0
        return common(
            Term(CALIBRATION, stated_u),
            *(
                [certificate.ageing("meter drift since calibration", self.context.day)]
                if certificate
                else []
            ),
            self._temperature(wavelength_nm),
            self.polarization(),
            Term("switch port loss", db_to_fraction(self._port_loss(wavelength_nm)[1])),
        )

    def linearity(self) -> Term:
        return Term.within("meter linearity", self.meter.declared.linearity if self.meter else 0.0)

    def polarization(self) -> Term:
        half_width = self.meter.declared.polarization if self.meter else 0.0
        return Term.within("meter polarization dependence", half_width)

    def switching(self, switchings: float) -> Term:
        """Each switching adds a variance; a mean of n comparisons holds 2 / n of them."""
        switch = self.context.bench.find("switch")
        half_width = db_to_fraction(switch.declared.repeatability_db) if switch else 0.0
        return Term.within("switch repeatability", half_width, math.sqrt(switchings))

    def departures(self, stated_u: float | None = None) -> list[str]:
        """What is missing for an absolute comparison."""
        missing = []
        if stated_u is None and not (self.meter and self.meter.declared.certificate):
            missing.append(
                "The reference meter has no certificate or stated uncertainty, "
                "so its error is missing from the budget."
            )
        switched = self.other and self.context.bench.find("switch")
        if switched and self._port(self.other or "") is None:
            missing.append(
                f"The switch is uncharacterised: the loss of its port for {self.other} is not "
                "known, so it counts as an error of that instrument. Run switch-ratio."
            )
        return missing

    def _temperature(self, wavelength_nm: float) -> Term:
        source = "meter temperature, against that of its calibration"
        if not (self.meter and (declared := self.meter.declared).certificate):
            return Term(source, 0.0)
        what = f"The temperature_coefficient of {self.meter.name}"
        per_k = value_at(declared.temperature_coefficient, wavelength_nm, what)
        warmer_k = room_c(self.context) - declared.certificate.temperature_c
        return Term.within(source, abs(per_k * warmer_k))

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
        switch = self.context.bench.find("switch")
        port = switch.declared.ports.get(name) if switch else None
        return None if port is None or port.loss_db is None else (port.loss_db, port.u_db)

    def _planned_wavelengths(self, port: str) -> list[float]:
        """Where a switch-ratio that has yet to run will measure this port."""
        context, wavelengths = self.context, set[float]()
        for each in () if context.earlier else context.planned:
            if each.name != "switch-ratio":
                continue
            settings = dict(each)
            own = context.bench.need("meter", settings["meter"]).name
            if port != own and port in (settings["ports"] or [port]):
                wavelengths.update(settings["wavelengths_nm"] or [context.reference.wavelength_nm])
        return sorted(wavelengths)
