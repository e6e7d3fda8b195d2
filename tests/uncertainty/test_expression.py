"""The parser of models."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from uncertainty.arithmetic import on_floats
from uncertainty.errors import ModelError
from uncertainty.expression import MAX_DEPTH, MAX_LENGTH, parse_expression

VALUES = {"a": 1.5, "b": -0.25, "λ_0": 3.0}
TEXTS = st.recursive(
    st.sampled_from([*VALUES, "2.0", ".5", "1e-1"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", " - ", "*", "/", "**"]), inner).map("".join),
        st.tuples(st.sampled_from(["-{}", "+{}", "({})", "abs( {} )"]), inner).map(
            lambda pair: pair[0].format(pair[1])
        ),
        st.lists(inner, min_size=2, max_size=4).map(lambda each: f"max({', '.join(each)})"),
    ),
    max_leaves=12,
)


def value_of(text):
    return parse_expression(text).evaluate(VALUES, float, on_floats)


@given(TEXTS)
def test_an_expression_means_what_it_means_in_python(text):
    expression = parse_expression(text)
    try:
        value = expression.evaluate(VALUES, float, on_floats)
    except (ArithmeticError, ValueError):
        return  # where Python goes on with complex numbers or infinity
    assert value == eval(text, {}, VALUES)


@given(st.text("ab1.e+-*/^(), sin_'[]", max_size=25) | st.text(max_size=10))
def test_any_text_is_refused_or_leaves_one_value(text):
    try:
        steps = parse_expression(text).steps
    except ModelError:
        return
    assert sum(1 - step.arguments for step in steps) == 1


def test_signs_as_a_word_processor_writes_them():
    assert value_of("2 × a − 6 ÷ λ_0 · 2^2") == -5


def test_a_long_sum_is_not_deep():
    assert value_of(" + ".join(["a"] * 2000)) == 3000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "not a function"),
        ("a.real", "found '.' at character 2"),
        ("2 a", "an operator such as"),
        ("a²", "an operator such as"),
        ("a * (b", "the model's end"),
        ("", "a number, a name"),
        ("sqrt(a, b)", "takes 1 argument"),
        ("1e999", "too large"),
        ("(" * MAX_DEPTH + "a" + ")" * MAX_DEPTH, "nested deeper"),
        ("-" * 5000 + "a", "nested deeper"),
        ("a^" * 3000 + "a", "nested deeper"),
        ("a+" * MAX_LENGTH + "a", "longer than"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_not_a_model_is_refused(text, message):
    with pytest.raises(ModelError, match=message):
        parse_expression(text)
