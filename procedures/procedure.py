"""The shape of a procedure: typed settings, steps planned ahead, and a pure evaluation."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Any, ClassVar, Self, TypeVar, cast

from pydantic import Field, PrivateAttr, model_validator

from procedures.capability import Capability, within_scope
from procedures.columns import Column
from procedures.compared import Compared
from procedures.conditions import Conditions, Reference
from procedures.control.live_bench import Rig
from procedures.control.state import State
from procedures.criteria import LabTerm, Tolerances
from procedures.equipment.certificates import Certificate
from procedures.equipment.declarations import Emitter
from procedures.equipment.instruments import Bench, Instrument
from procedures.equipment.traceability import Reliance
from procedures.errors import PlanError
from procedures.grouping import Condition
from procedures.results import At, Evaluation, Quantity, Result
from procedures.screening import Repeats
from procedures.settings import Attachment, Settings
from procedures.specification import Limit, Specification, tightest
from sequencer.steps import Row, Step
from uncertainty.budget import Term, combine, omitted
from uncertainty.decision import DecisionRule, Limits
from uncertainty.quantities import QuantityError

T = TypeVar("T")
BenchStep = Step[State, Rig]

COVERAGE = 0.9545  # what k = 2 gives for a normal distribution
MAX_STEPS, MAX_READINGS = 30_000, 200_000  # in one run, of all its devices


@dataclass
class Tally:
    """Counts a run's steps as they are planned, so that far too many are refused at once."""

    steps: int = 0
    readings: int = 0

    def count(self, step: BenchStep) -> None:
        self.steps, self.readings = self.steps + 1, self.readings + len(step.states)
        if self.steps > MAX_STEPS or self.readings > MAX_READINGS:
            raise PlanError(
                f"the run passes the limit of {MAX_STEPS:,} steps or {MAX_READINGS:,} readings. "
                "Take fewer points or repeats, or split it."
            )


@dataclass(frozen=True)
class Context:
    """Everything besides its own settings and readings that a procedure may depend on."""

    day: date  # of the calibration
    bench: Bench = field(default_factory=Bench)  # empty for typed tables without a bench file
    reference: Reference = field(default_factory=Reference)
    conditions: Conditions = field(default_factory=Conditions)
    rule: DecisionRule = field(default_factory=DecisionRule)
    live: bool = False  # the readings come from steps, not from a table
    planned: Sequence["Procedure"] = ()  # the procedures before this one
    earlier: Sequence[Evaluation] = ()  # what those gave; empty while planning
    samples: Mapping[str, Sequence[Row]] = field(default_factory=dict)  # logs; rows have `time`
    doubted: bool = False  # the outlier test set rows aside, or found two that disagree
    scope: Sequence[Capability] = ()  # the laboratory's, if it is accredited
    traceability_stated: bool = False  # the plan says in words how the results are traceable
    prefix: str = ""  # keeps this procedure's step ids apart from the others'
    sources: Sequence[Instrument[Emitter]] = ()  # that light this procedure's steps
    tally: Tally = field(default_factory=Tally, compare=False)

    def step(
        self,
        name: str,
        title: str,
        states: Iterable[State],
        body: Callable[[Rig], list[Row]],
        **more: Any,
    ) -> BenchStep:
        self.tally.count(step := Step(self.prefix + name, title, tuple(states), body, **more))
        return step

    def results(self, name: str) -> list[Result]:
        return [result for each in self.earlier for result in each.results if result.name == name]


class Procedure(Settings):
    """A subclass's fields are its keys in the plan. Importing its module registers it."""

    name: ClassVar[str]
    title: ClassVar[str]
    method: ClassVar[str]  # as the certificate states it
    columns: ClassVar[Sequence[Column]]
    units: ClassVar[Sequence[str]] = ("1",)  # of the results that tolerances and terms apply to
    one_sided: ClassVar[bool] = False  # a single tolerance is an upper limit
    guard_banded: ClassVar[bool] = False  # unless the plan names a decision rule
    measures: ClassVar[Quantity | None] = None  # of its results, unless they are wavelengths
    # Conditions that a table may state differently from one point or item to the next. Rows that
    # differ in any other are evaluated apart.
    varies: ClassVar[Collection[Condition]] = ()
    device_key: ClassVar[str] = "device"  # the key, if it has it, that names what it calibrates
    further: ClassVar[Mapping[str, str]] = {}  # results that have limits of their own, by key
    law_exceptions: ClassVar[Mapping[str, str]] = {}  # the reason, by law; see docs/laws.md

    label: str | None = None
    """Tells two uses of one procedure in a plan apart."""
    readings: Attachment | None = None
    """A table of typed readings, for `fibrecal evaluate`."""
    own_headers: dict[str, str] = Field({}, alias="columns")
    """Your table's own headers, under the names of the columns that they stand for."""
    tolerance: Tolerances = ()
    """The limit of the device's error, or one limit for each unit of the results."""
    terms: tuple[LabTerm, ...] = ()
    """The laboratory's own terms, which join the budgets."""

    _specification: Specification | None = PrivateAttr(None)

    def held_to(self, specification: Specification | None) -> Self:
        held = self.model_copy()
        held._specification = specification
        return held

    @property
    def cited_specification(self) -> Specification | None:
        return self._specification

    def specified_limits(self, unit: str) -> list[Limit]:
        """The specification's limits on results in `unit`, unless the plan has its own."""
        if not self._specification or self._tolerated(unit):
            return []
        own = [each for each in self._specification.limit if each.procedure == self.name]
        own = [each for each in own if each.result is None]
        return [each for each in own if _fitting([unit], partial(each.limits, one_sided=False))]

    @property
    def is_judged(self) -> bool:
        return bool(self.tolerance) or any(map(self.specified_limits, self.units))

    def instrument_under_test(self, context: Context) -> Instrument | None:
        """The instrument that it calibrates, if that stands in the bench file."""
        name = getattr(self, self.device_key, None)
        return context.bench.instruments.get(name) if isinstance(name, str) else None

    def on_bench(self, context: Context) -> tuple[Self, Context]:
        """As the bench will carry it out, such as at its sources' true wavelengths."""
        return self, context

    def as_typed(self, rows: Sequence[Row], context: Context) -> Self:
        """As a table shows that it was carried out."""
        return self

    def light_state(self, context: Context) -> dict[str, str]:
        """What the certificate says of its sources and fibres."""
        return {}

    def steps(self, context: Context) -> list[BenchStep]:
        raise PlanError("it takes typed readings only. Name a table and use `fibrecal evaluate`.")

    def warnings(self, context: Context) -> list[str]:
        """What is known before any reading to fall short. Told then, and printed as departures."""
        return []

    def typed_rows(
        self, rows: list[Row], read: Callable[[str], bytes], context: Context
    ) -> list[Row]:
        """A table's rows as they are stored. `read` gives a file that a cell names."""
        return rows

    def equipment_used(self, context: Context) -> list[Instrument | None]:
        """Those whose entries in the bench file its results rest on, besides what its steps drive.

        Unless it says which, typed readings are taken to rest on every certified one.
        """
        on_bench = () if context.live else context.bench.instruments.values()
        return [each for each in on_bench if each.declared.certificate]

    def port_losses_nm(self, context: Context, port: str) -> Sequence[float]:
        """The wavelengths at which it measures the loss of that port of the switch."""
        return ()

    def standards(self) -> dict[str, Certificate]:
        """By description, the artefacts that the plan itself declares, such as a mask."""
        return {}

    def reliances(self, context: Context) -> list[Reliance]:
        """The references whose errors go straight into the results."""
        return []

    def series(self, rows: Sequence[Row], context: Context) -> Iterable[Repeats]:
        """The repeats among `rows`, to be tested for outliers. It may get one step's rows alone."""
        return ()

    def evaluate(self, rows: Sequence[Row], context: Context) -> Evaluation:
        raise NotImplementedError

    def too_few(self, count: int, where: str = "") -> list[str]:
        """For `Evaluation.unmeasured`, if the plan itself asks for more `repeats`."""
        wanted = getattr(self, "repeats", 0) if "repeats" in self.model_fields_set else 0
        if count >= wanted:
            return []
        return [f"There are {count} of the {wanted} planned readings{where}."]

    def unjudged_tolerances(self, results: Sequence[Result]) -> list[str]:
        units = {result.unit for result in results if result.verdict}
        return [
            f"Nothing was measured that the tolerance {each} applies to."
            for each in self.tolerance
            if not _fitting(units, lambda unit, t=each: t.limits(unit, self.one_sided))
        ]

    def result(
        self,
        context: Context,
        value: float,
        terms: Iterable[Term],
        *,
        unit: str | None = None,
        name: str | None = None,
        item: str | None = None,
        title: str | None = None,
        at: At | Mapping[str, Any] | None = None,
        k: float | None = 2.0,
        judged: bool = True,
        compared: Compared | None = None,
    ) -> Result:
        """Adds the laboratory's terms, combines and judges. With `k=None`, k is Student's t."""
        unit = unit or self.units[0]
        terms = [*terms, *self.lab_terms(unit)]
        budget = combine(value, terms)
        k = k or max(2.0, budget.coverage_factor(COVERAGE))
        result = Result(
            name or self.name,
            ", ".join(filter(None, (self.label, item))) or None,
            float(value),
            unit,
            budget.u,
            k,
            k * budget.u,
            budget.dof,
            budget=budget.terms,
            title=title or self.title,
            at=cast(At, at or {}),
            omitted=omitted(terms),
            compared=compared,
        )
        result = within_scope(result, context.scope, context.rule)
        return judge(result, self.limits_at(unit, result.at), context.rule) if judged else result

    def limits(self, unit: str) -> Limits | None:
        """The plan's own, or else those of the specification that hold everywhere."""
        specified = self.specified_limits(unit)
        return self._tolerated(unit) or tightest(specified, unit, self.one_sided, {})

    def limits_at(self, unit: str, at: Mapping[str, Any]) -> Limits | None:
        specified = self.specified_limits(unit)
        return tightest(specified, unit, self.one_sided, at) if specified else self.limits(unit)

    def _tolerated(self, unit: str) -> Limits | None:
        fitting = _fitting(self.tolerance, lambda each: each.limits(unit, self.one_sided))
        return fitting[0] if fitting else None

    def lab_terms(self, unit: str) -> list[Term]:
        return _fitting(self.terms, lambda each: each.term(unit))

    @model_validator(mode="after")
    def _criteria_fit_a_result(self) -> Self:
        for tolerance in self.tolerance:
            self._needs_a_unit(
                "tolerance", lambda unit, t=tolerance: t.limits(unit, self.one_sided)
            )
        for term in self.terms:
            self._needs_a_unit(f"terms, {term.source!r}", term.term)
        for unit in self.units:
            if len(_fitting(self.tolerance, lambda t, u=unit: t.limits(u, self.one_sided))) > 1:
                raise ValueError("tolerance: two of them apply to the same result")
        return self

    def _needs_a_unit(self, key: str, convert: Callable[..., object]) -> None:
        try:
            if not _fitting(self.units, convert):
                convert(self.units[0])
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None


class Summary:
    """Results drawn from several procedures at once. Importing its module registers it."""

    name: ClassVar[str]
    title: ClassVar[str]
    method: ClassVar[str]

    def evaluate(self, context: Context) -> Evaluation | None:
        """From `context.earlier`; None if that holds nothing to sum up."""
        raise NotImplementedError


def judge(result: Result, limits: Limits | None, rule: DecisionRule) -> Result:
    if limits is None:
        return result
    return replace(
        result,
        limits=limits,
        verdict=rule.decide(result.value, result.U, limits),
        probability_of_conformity=limits.probability_of_conformity(result.value, result.u),
    )


def judged_by_error(correction: Result, context: Context, limits: Limits | None) -> list[Result]:
    """A relative correction, and the error that it undoes. A tolerance limits the error.

    The correction carries the verdict, with the limits that correspond for it.
    """
    factor = 1 + correction.value
    scale = 1 / factor**2
    error = replace(
        correction,
        value=1 / factor - 1,
        u=correction.u * scale,
        U=correction.U * scale,
        budget=tuple(replace(t, sensitivity=-t.sensitivity * scale) for t in correction.budget),
    )
    error = within_scope(error, context.scope, context.rule)
    if limits is None:
        return [correction, error]
    judged = judge(error, limits, context.rule)
    lower = 1 / (1 + limits.upper) - 1 if math.isfinite(limits.upper) else -math.inf
    upper = 1 / (1 + limits.lower) - 1 if limits.lower > -1 else math.inf
    return [
        replace(
            correction,
            limits=Limits(lower, upper),
            verdict=judged.verdict,
            probability_of_conformity=judged.probability_of_conformity,
        ),
        replace(error, limits=limits),
    ]


def grouped(rows: Iterable[Row], key: str) -> dict[Any, list[Row]]:
    """Rows by their `key`, in order of first appearance. A row without one stands alone."""
    groups: dict[Any, list[Row]] = defaultdict(list)
    for index, row in enumerate(rows):
        groups[(index,) if row.get(key) is None else row[key]].append(row)
    return dict(groups)


def _fitting(candidates: Iterable[Any], convert: Callable[..., T]) -> list[T]:
    fitting = []
    for candidate in candidates:
        with suppress(QuantityError):
            fitting.append(convert(candidate))
    return fitting
