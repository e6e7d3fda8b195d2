"""An expression's operations on plain floats, on GTC's uncertain numbers and on arrays."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "neg": operator.neg,
}
_IN_NUMPY = {"min": "minimum", "max": "maximum"}


def on_floats(operation: str, arguments: Sequence[float]) -> float:
    """Raises ValueError or ArithmeticError where the result is not a finite number."""
    built_in: dict[str, Callable[..., float]] = {**_OPERATORS, "abs": abs, "min": min, "max": max}
    result = float((built_in.get(operation) or getattr(math, operation))(*arguments))
    if not math.isfinite(result):
        raise OverflowError
    return result


def on_arrays(operation: str, arguments: Sequence[Any]) -> Any:
    import numpy as np

    if operation == "pow":
        return arguments[0] ** arguments[1]  # unlike np.pow, quick for a square
    return (_OPERATORS.get(operation) or getattr(np, _IN_NUMPY.get(operation, operation)))(
        *arguments
    )


def on_uncertain(operation: str, arguments: Sequence[Any]) -> Any:
    """At a point with no slope, such as abs(0), the result is exact to first order."""
    import GTC

    values = [GTC.value(each) for each in arguments]
    value = on_floats(operation, values)
    if all(isinstance(each, float) for each in arguments):
        return value
    first, last = arguments[0], arguments[-1]
    match operation:
        case "abs" | "hypot" | "sqrt" if value == 0:
            return value
        case "asin" | "acos" if abs(values[0]) == 1:
            return value
        case "atan2" if not any(values):
            return value
        case "pow" if values[0] == 0 and values[1] != 1:
            return value
        case "pow":
            return first**last
        case "abs":
            return first * math.copysign(1.0, values[0])
        case "hypot":
            return first * (values[0] / value) + last * (values[1] / value)
        case "log2":
            return GTC.log(first) / math.log(2)
        case "min" | "max":
            return arguments[values.index(value)]
    return (_OPERATORS.get(operation) or getattr(GTC, operation))(*arguments)
