"""The budget of a connector's attenuation: IEC TR 62627-04, equations B.10 and B.16."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace

from procedures.equipment.sizes import Size
from procedures.methods.bands import scatter
from procedures.results import Table
from procedures.settings import Fraction, Settings
from uncertainty.budget import Term
from uncertainty.decibels import fraction_to_db

INSTRUMENT, SOURCE, DEVICE = "instrument", "source", "device"

PAIRS = "repeatability of the output reading, over the input"

_NO_SCATTER = 1e-12  # what binary rounding leaves of equal ratios
_TWICE = math.sqrt(2)  # the error acts on both readings, independently


class ConnectorUncertainty(Settings):
    """Half-widths of rectangular distributions, except the three marked as standard."""

    repeatability: Fraction = 0.0
    """The half-width of one reading. A larger scatter of the repeats replaces it."""
    meter_polarization: Fraction | None = None
    """The half-width of the meter's response, if not as in the bench file."""
    display_resolution: Fraction = 0.0
    """The half-width of the rounding. By default the display step gives it."""
    linearity: Fraction | None = None
    """The standard uncertainty of the meter's linearity, if not as in the bench file."""
    uniformity: Fraction = 0.0
    """The half-width of the detector's response over its area, with reflections."""
    source_stability: Fraction | None = None
    """The half-width of the source's power at each reading."""
    pdl: Fraction = 0.0
    """The half-width of a connection's polarization-dependent loss."""
    mating: Fraction = 0.0
    """The half-width of the loss each time that a connection is made."""
    reference_connector: Fraction = 0.0
    """The half-width of one reference connector against another."""
    input_meter: Fraction | None = None
    """The standard uncertainty of the first of two meters, if not as certified."""
    output_meter: Fraction | None = None
    """The standard uncertainty of the second of two meters, if not as certified."""

    def terms(
        self,
        ratios: Sequence[float],
        of_readings: Sequence[Term],
        undeclared: Mapping[str, str],
        *,
        two_meters: bool,
        against_reference: bool,
    ) -> list[Term]:
        """`ratios` are those of each pair of readings, so the source's wander cancels in them."""

        def within(source: str, key: str, sensitivity: float = 1.0) -> Term:
            return Size(getattr(self, key) or 0.0, undeclared.get(key)).term(source, sensitivity)

        def standard(source: str, key: str) -> Term:
            return Term(source, getattr(self, key) or 0.0, assumed=undeclared.get(key))

        instrument = [
            within(f"repeatability of the {side} reading", "repeatability", len(ratios) ** -0.5)
            for side in ("input", "output")
        ]
        if len(ratios) > 1:
            mean = statistics.fmean(ratios)
            measured = scatter(PAIRS, [ratio / mean for ratio in ratios])
            if measured.u > max(_NO_SCATTER, math.hypot(*(t.contribution for t in instrument))):
                instrument = [measured]
        instrument += [
            *of_readings,
            within("meter polarization dependence", "meter_polarization", _TWICE),
            within("display resolution", "display_resolution", _TWICE),
        ]
        if two_meters:
            instrument += [
                standard("input meter calibration", "input_meter"),
                standard("output meter calibration", "output_meter"),
            ]
        instrument += [
            standard("meter linearity", "linearity"),
            within("detector uniformity and reflections", "uniformity"),
        ]
        source = [within("source stability", "source_stability", _TWICE)]
        device = [
            within("polarization-dependent loss", "pdl", _TWICE),
            within("mating repeatability", "mating"),
            *[within("reference connector", "reference_connector")] * against_reference,
        ]
        groups = {INSTRUMENT: instrument, SOURCE: source, DEVICE: device}
        return [replace(term, group=group) for group, terms in groups.items() for term in terms]


def group_table(title: str, terms: Sequence[Term]) -> Table:
    """The budget by group, in relative units, as in Tables 5 and 6."""
    groups = dict.fromkeys(term.group or "" for term in terms)
    parts = {name: [t.contribution for t in terms if t.group == name] for name in groups}
    parts["combined"] = [term.contribution for term in terms]
    sums = {name: math.hypot(*contributions) for name, contributions in parts.items()}
    rows = [(name, f"{100 * u:.3f}", f"{fraction_to_db(u):.4f}") for name, u in sums.items()]
    return Table(title, ("Group", "u (%)", "u (dB)"), rows, for_record=True)
