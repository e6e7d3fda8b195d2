"""The cumulative and net deviations: IEC PAS 62129, 6.4 and 7.4."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from procedures.bands import largest
from procedures.osa import room
from procedures.osa.osa_procedure import STANDARD, count_osas
from procedures.procedure import Context, Summary
from procedures.reference_meter import GROUP
from procedures.results import Evaluation, Result, Table, for_people
from uncertainty.budget import Term, combine
from uncertainty.decibels import dbm_to_w, fraction_to_db
from uncertainty.rounding import round_result

_SPREAD = "spread of the points"


@dataclass(frozen=True)
class _Part:
    what: str
    value: float
    terms: Sequence[Term]
    holds_the_offset: bool
    tested: Sequence[Result]


class _Total(Summary):
    quantity: ClassVar[str]
    subject: ClassVar[str]
    unit: ClassVar[str]
    equation: ClassVar[int]
    sweeps: ClassVar[Mapping[str, bool]]  # True: its points are raw, so they hold the offset

    def evaluate(self, context: Context) -> Evaluation | None:
        if count_osas(context.planned, context.bench) != 1:
            return None
        references = context.results(f"osa-{self.quantity}-reference")
        sweeps = [part for what in self.sweeps if (part := self._sweep(what, context))]
        if not references and (len(sweeps) < 2 or not any(p.holds_the_offset for p in sweeps)):
            return None  # a sum without the offset would pass for the OSA's whole deviation
        parts = [
            _Part("reference", each.value, each.budget, True, [each]) for each in references[:1]
        ]
        parts += sweeps
        cumulative = sum(part.value for part in parts)
        surplus = sum(part.holds_the_offset for part in parts) - 1
        at = dict(references[0].at if references else {})
        at["tested"] = [each.at for part in parts for each in part.tested]
        evaluation = Evaluation([self._result("cumulative", cumulative, parts, at)])
        if references or not surplus:
            net = cumulative - (surplus * references[0].value if surplus else 0.0)
            evaluation.results.append(self._result("net", net, parts, at))
        evaluation.notes.append(self._explanation(surplus, bool(references)))
        if missing := [what for what in self.sweeps if all(what != p.what for p in parts)]:
            evaluation.notes.append(
                f"These figures leave out what was not calibrated: {', '.join(missing)}."
            )
        if len(references) > 1:
            evaluation.notes.append(f"The reference deviation is the first of {len(references)}.")
        if not references:
            evaluation.departures.append(
                f"The {self.subject} was not calibrated under reference conditions, "
                "which the standard makes mandatory."
            )
        evaluation.tables.append(self._sum(parts, references))
        return evaluation

    def _sweep(self, what: str, context: Context) -> _Part | None:
        """Several uses of one procedure make one band that spans them all."""
        name = f"osa-{self.quantity}-{what}"
        points = context.results(f"{name}-point")
        if not (values := [point.value for point in points]):
            return None
        terms = [term for band in context.results(name) for term in band.budget]
        others = largest([term for term in terms if not term.source.startswith(_SPREAD)])
        spread = Term.within(_SPREAD, (max(values) - min(values)) / 2)
        return _Part(
            what, (max(values) + min(values)) / 2, [spread, *others], self.sweeps[what], points
        )

    def _result(
        self, kind: str, value: float, parts: Sequence[_Part], at: Mapping[str, object]
    ) -> Result:
        own = [
            replace(term, source=f"{part.what}: {term.source}")
            for part in parts
            for term in part.terms
            if term.group != GROUP
        ]
        shared = largest([term for part in parts for term in part.terms if term.group == GROUP])
        budget = combine(value, [*own, *shared])  # equations 32 and 52
        title = f"{kind.capitalize()} deviation of the {self.subject}"
        name = f"osa-{self.quantity}-{kind}"
        return Result(
            name, None, value, self.unit, budget.u, 2.0, 2 * budget.u, budget.dof,
            budget=budget.terms, title=title, at=at,
        )  # fmt: skip

    def _explanation(self, surplus: int, has_reference: bool) -> str:
        if not surplus:
            return "The cumulative and net deviations are equal: only one part holds the offset."
        times = "twice" if surplus == 1 else "three times"
        if not has_reference:
            return (
                f"The cumulative deviation (equation {self.equation}) counts the OSA's offset "
                f"{times}, and without the reference deviation there is no net one."
            )
        return (
            f"The cumulative deviation follows equation {self.equation}, which counts the offset "
            f"found under reference conditions {times}; the net deviation counts it once, and is "
            "the error to expect in use."
        )

    def _sum(self, parts: Sequence[_Part], references: Sequence[Result]) -> Table:
        scale, symbol = for_people(self.unit)
        offset, rows = references[0].value if references else 0.0, []
        for part in parts:
            net = part.value - (offset if part.holds_the_offset and part.what != "reference" else 0)
            u = combine(0.0, part.terms).u * scale
            value, rounded_u = round_result(part.value * scale, u)
            shown = round_result(net * scale, u)[0] if references else ""
            rows.append((part.what, value, shown, rounded_u))
        header = (
            "Part",
            f"In the cumulative ({symbol})",
            f"In the net ({symbol})",
            f"u ({symbol})",
        )
        return Table("Parts of the sum", header, rows)


class PowerTotal(_Total):
    name = "osa-power"
    title = "Displayed power level over all conditions"
    method = f"{STANDARD}, 6.4"
    quantity, subject, unit, equation = "power", "displayed power level", "1", 34
    sweeps: ClassVar[Mapping[str, bool]] = {
        "wavelength": True,
        "polarization": False,
        "linearity": False,
        "temperature": False,
    }

    def evaluate(self, context: Context) -> Evaluation | None:
        if evaluation := super().evaluate(context):
            level_dbm = evaluation.results[0].at.get("level_dbm", context.reference.level_dbm)
            evaluation.tables.insert(0, _in_every_unit(evaluation.results, level_dbm))
        return evaluation


class WavelengthTotal(_Total):
    name = "osa-wavelength"
    title = "Displayed wavelength over all conditions"
    method = f"{STANDARD}, 7.4"
    quantity, subject, unit, equation = "wavelength", "displayed wavelength", "nm", 51
    sweeps: ClassVar[Mapping[str, bool]] = {"dependence": True, "temperature": True}


def _in_every_unit(results: Sequence[Result], level_dbm: float) -> Table:
    """Equations 35 to 38."""
    level_mw = float(f"{dbm_to_w(level_dbm) * 1000:.2g}")

    def stated(value: float, expanded: float) -> str:
        return " ± ".join(round_result(value, expanded))

    rows = [
        (
            each.name.rpartition("-")[2],
            stated(100 * each.value, 100 * each.U),
            stated(fraction_to_db(each.value), fraction_to_db(each.U)) if each.value > -1 else "",
            stated(level_mw * each.value, level_mw * each.U),
        )
        for each in results
    ]
    return Table("Deviation ± U", ("Deviation", "%", "dB", f"mW, at {level_mw:g} mW"), rows)


class ConditionsMet(Summary):
    name = "osa-conditions"
    title = "Conditions of the test"
    method = f"{STANDARD}, clause 4"

    def evaluate(self, context: Context) -> Evaluation | None:
        if not count_osas(context.planned, context.bench):
            return None
        conditions = room.conditions(context)
        if references := context.results("osa-power-reference"):
            conditions.append(room.source_level([each.at["level_dbm"] for each in references]))
        rows = [
            (
                each.what,
                each.asked,
                each.recorded,
                "yes" if each.met else "no" if each.found else "",
            )
            for each in conditions
        ]
        return Evaluation(
            [],
            tables=[Table("Conditions", ("Condition", "Asked for", "Recorded", "Met"), rows)],
            departures=[each.departure for each in conditions if not each.met],
        )
