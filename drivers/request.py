"""What a driver asks of the person who works its instrument."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Request:
    """With a `unit`, the answer is a reading in that unit. Without, the person only confirms."""

    text: str
    action: Mapping[str, Any]  # the same request as data, which the journal keeps
    unit: str | None = None
    limits: tuple[float, float] = (-math.inf, math.inf)  # a reading outside them is mistyped
