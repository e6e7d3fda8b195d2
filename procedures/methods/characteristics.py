"""A procedure that finds several characteristics of a device, each with limits of its own."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from procedures.compared import Compared
from procedures.criteria import Tolerance
from procedures.methods.lighting import LitProcedure
from procedures.procedure import Context, judge
from procedures.results import Evaluation, Result, unproven
from procedures.settings import unknown
from procedures.specification import Limit, tightest
from uncertainty.budget import Term
from uncertainty.decision import Limits


class Characteristics(LitProcedure):
    """`tolerance` and `terms` are for the main result, and `limits` for the `further` ones."""

    at_least: ClassVar[Collection[str]] = ()  # further results whose single limit is a lower one

    further_limits: dict[str, Tolerance] = Field({}, alias="limits")
    """A limit for each further result, by the key that the procedure's page gives it."""

    @model_validator(mode="after")
    def _limits_fit(self) -> Self:
        for key, each in self.further_limits.items():
            if key not in self.further:
                raise ValueError(f"limits: {unknown('result', key, self.further)}")
            try:
                each.limits(self.units[0], one_sided=True)
            except ValueError as error:
                raise ValueError(f"limits.{key}: {error}") from None
        return self

    @property
    def is_judged(self) -> bool:
        return super().is_judged or any(map(self.is_limited, self.further))

    def is_limited(self, key: str) -> bool:
        return key in self.further_limits or bool(self._specified(key))

    def further_result(
        self,
        context: Context,
        key: str,
        title: str,
        value: float,
        terms: Iterable[Term],
        item: str | None = None,
        at: Mapping[str, Any] | None = None,
        compared: Compared | None = None,
    ) -> Result:
        plain = self.model_copy(update={"terms": ()})
        found = plain.result(
            context,
            value,
            terms,
            name=self.further[key],
            item=item,
            title=title,
            at=at,
            k=None,
            judged=False,
            compared=compared,
        )
        return judge(found, self._further_limits(key, found), context.rule)

    def concluded(self, evaluation: Evaluation, summing_up: Sequence[str] = ()) -> Evaluation:
        """Names what the plan limits and nothing measured. `summing_up` need every point."""
        names = {self.further[key] for key in summing_up}
        found = {each.name for each in evaluation.results}
        evaluation.results = [
            replace(unproven(each) if evaluation.unmeasured else each, sums_up=True)
            if each.name in names
            else each
            for each in evaluation.results
        ]
        evaluation.unmeasured += [
            f"Nothing was measured that the limit of {key} applies to."
            for key, name in self.further.items()
            if self.is_limited(key) and name not in found
        ]
        return evaluation

    def unjudged_tolerances(self, results: Sequence[Result]) -> list[str]:
        main = [each for each in results if each.name not in self.further.values()]
        return super().unjudged_tolerances(main)

    def _specified(self, key: str) -> list[Limit]:
        listed = self.cited_specification.limit if self.cited_specification else ()
        return [each for each in listed if (each.procedure, each.result) == (self.name, key)]

    def _further_limits(self, key: str, result: Result) -> Limits | None:
        own = self.further_limits.get(key)
        listed = [Limit(procedure=self.name, tolerance=own)] if own else self._specified(key)
        if key in self.at_least:
            listed = [
                each.model_copy(update={"tolerance": Tolerance(lower=within)}) if within else each
                for each in listed
                for within in [each.tolerance.within]
            ]
        # A figure of a whole range is held to the limits that cover all of it.
        places = result.at.get("tested") or [result.at]
        covering = [each for each in listed if all(map(each.covers, places))]
        limits = tightest(covering, result.unit, True, places[0])
        return limits if limits != Limits(-math.inf, math.inf) else None
