"""The period by which a passed check extends a calibration: IEC 61745, 3.5 and 5.4."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated, Any

from pydantic import PlainValidator

from procedures.equipment.certificates import Certificate
from procedures.errors import PlanError
from procedures.geometry.factors import Factors, Source

CHECK = "geometry-check"
MAX_DAYS = 5 * 366

_PERIOD = re.compile(r"(\d{1,4}) *(d|day|week|month|year)s?")
_DAYS, _MONTHS = {"d": 1, "day": 1, "week": 7}, {"month": 1, "year": 12}


@dataclass(frozen=True)
class Period:
    words: str
    months: int
    days: int

    def end(self, start: date) -> date:
        year, month = divmod(12 * start.year + start.month - 1 + self.months, 12)
        day = min(start.day, calendar.monthrange(year, month + 1)[1])
        return date(year, month + 1, day) + timedelta(self.days)


def _period(given: Any) -> Period:
    if found := _PERIOD.fullmatch(words := str(given).strip().lower()):
        count, unit = int(found[1]), found[2]
        period = Period(words, count * _MONTHS.get(unit, 0), count * _DAYS.get(unit, 0))
        if 0 < period.days + 30.5 * period.months <= MAX_DAYS:
            return period
    raise ValueError('give whole days, weeks, months or years, up to 5 years, such as "6 months"')


Extension = Annotated[Period, PlainValidator(_period, str)]


def granted(until: date, factors: Factors) -> dict[str, Any]:
    """What a check leaves for the runs that name it."""
    return {"until": until.isoformat(), "factors": _identity(factors)}


def extended(certificate: Certificate, factors: Factors, check: Source) -> Certificate:
    """With the due date that `check` granted to these very factors. It is never brought forward."""
    number = check.certificate.number
    records = [record[CHECK] for record in check.records if CHECK in record]
    if not records:
        raise PlanError(f"the run {number} holds no passed {CHECK} with an `extension`")
    ends = [each["until"] for each in records if each["factors"] == _identity(factors)]
    if not ends:
        raise PlanError(f"the run {number} checked other factors than these")
    due = max(date.fromisoformat(min(ends)), certificate.due or date.min)
    return certificate.model_copy(update={"due": due})


def _identity(factors: Factors) -> list[Any]:
    return [factors.scale_x, factors.scale_y, factors.offset_um, factors.state.test_set]
