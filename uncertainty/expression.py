"""A measurement model as text, parsed into steps that any kind of number can be put through."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeVar

from uncertainty.errors import ModelError
from uncertainty.quantities import plain

T = TypeVar("T")

MAX_LENGTH = 10_000
MAX_DEPTH = 50

CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}  # an input of the same name comes first
FUNCTIONS = {  # each with its number of arguments
    **dict.fromkeys(("sqrt", "exp", "log", "log10", "log2", "abs"), 1),
    **dict.fromkeys(("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"), 1),
    **dict.fromkeys(("atan2", "hypot", "min", "max", "pow"), 2),
}
_SYNONYMS = {"ln": "log", "lg": "log10", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_NAME = r"[^\W\d⁰¹²³⁴-⁹][^\W⁰¹²³⁴-⁹]*"
_TOKEN = re.compile(rf"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|{_NAME}|\*\*|\S")
_SIGNS = {"**": "^", "×": "*", "·": "*", "÷": "/"}


class Step(NamedTuple):
    kind: Literal["number", "name", "operation"]
    text: str
    arguments: int = 0


@dataclass(frozen=True)
class Expression:
    """Its operations are `+ - * /`, `neg` and the keys of FUNCTIONS."""

    text: str
    steps: tuple[Step, ...]  # in postfix order

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(step.text for step in self.steps if step.kind == "name"))

    def evaluate(
        self,
        values: Mapping[str, T],
        number: Callable[[float], T],
        operate: Callable[[str, Sequence[T]], T],
    ) -> T:
        stack: list[T] = []
        for kind, text, count in self.steps:
            if kind == "operation":
                stack[-count:] = [operate(text, stack[-count:])]
            elif kind == "name":
                stack.append(values[text] if text in values else number(CONSTANTS[text]))
            else:
                stack.append(number(float(text)))
        return stack[0]


def is_name(text: str) -> bool:
    return bool(re.fullmatch(_NAME, text))


def parse_expression(text: str) -> Expression:
    if len(text) > MAX_LENGTH:
        raise ModelError(f"the model is longer than the limit of {MAX_LENGTH} characters")
    return Expression(text, _Parser(plain(text)).parse())


class _Parser:
    """By recursive descent. A power binds tighter than a sign, and from the right."""

    def __init__(self, text: str) -> None:
        self._tokens = [(_SIGNS.get(m[0], m[0]), m.start()) for m in _TOKEN.finditer(text)]
        self._tokens.append(("", len(text)))
        self._place = self._depth = 0
        self._steps: list[Step] = []

    def parse(self) -> tuple[Step, ...]:
        self._sum()
        self._expect("", "an operator such as *")
        return tuple(self._steps)

    def _sum(self) -> None:
        self._product()
        while sign := self._take("+", "-"):
            self._product()
            self._steps.append(Step("operation", sign, 2))

    def _product(self) -> None:
        self._signed()
        while sign := self._take("*", "/"):
            self._signed()
            self._steps.append(Step("operation", sign, 2))

    def _signed(self) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise ModelError(f"the model is nested deeper than the limit of {MAX_DEPTH} levels")
        if sign := self._take("+", "-"):
            self._signed()
            if sign == "-":
                self._steps.append(Step("operation", "neg", 1))
        else:
            self._operand()
            if self._take("^"):
                self._signed()
                self._steps.append(Step("operation", "pow", 2))
        self._depth -= 1

    def _operand(self) -> None:
        token = self._tokens[self._place][0]
        if re.match(r"\.?\d", token):
            if math.isinf(float(token)):
                raise ModelError(f"the number {token[:20]} is too large")
            self._place += 1
            self._steps.append(Step("number", token))
        elif is_name(token):
            self._place += 1
            if self._take("("):
                self._call(_SYNONYMS.get(token, token))
            else:
                self._steps.append(Step("name", token))
        else:
            self._expect("(", "a number, a name or (")
            self._sum()
            self._expect(")", "an operator or )")

    def _call(self, function: str) -> None:
        if function not in FUNCTIONS:
            raise ModelError(
                f"{function} is not a function. Put * before the bracket, or use one of: "
                + ", ".join(sorted(FUNCTIONS))
            )
        count = 0
        while not count or self._take(","):
            self._sum()
            count += 1
        self._expect(")", "an operator or )")
        if function in ("hypot", "min", "max") and count > 2:
            self._steps += [Step("operation", function, 2)] * (count - 1)
        elif count == FUNCTIONS[function]:
            self._steps.append(Step("operation", function, count))
        else:
            raise ModelError(f"{function} takes {FUNCTIONS[function]} argument(s), not {count}")

    def _take(self, *wanted: str) -> str:
        if (token := self._tokens[self._place][0]) not in wanted:
            return ""
        self._place += 1
        return token

    def _expect(self, token: str, what: str) -> None:
        found, start = self._tokens[self._place]
        if found != token:
            where = f"{found[:20]!r} at character {start + 1}" if found else "the model's end"
            raise ModelError(f"expected {what}, but found {where}")
        self._place += 1
