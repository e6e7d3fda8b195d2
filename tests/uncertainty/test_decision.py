"""The decision rules of ILAC-G8."""

import pytest

from uncertainty.decision import DecisionRule, Limits, worst


@pytest.mark.parametrize("scale", [1, 1e-15, 1e9])
@pytest.mark.parametrize(
    ("value", "simple", "guarded", "non_binary"),
    [
        (0.8, "pass", "pass", "pass"),
        (0.9, "pass", "fail", "conditional pass"),
        (1.0, "pass", "fail", "conditional pass"),
        (1.2, "fail", "fail", "conditional fail"),
        (1.21, "fail", "fail", "fail"),
    ],
)
def test_each_rule_on_either_side_and_at_any_scale(scale, value, simple, guarded, non_binary):
    cases = [(1, Limits(upper=scale)), (-1, Limits(lower=-scale)), (-1, Limits(-scale, scale))]
    for sign, limits in cases:
        verdicts = [
            DecisionRule(name).decide(sign * value * scale, 0.2 * scale, limits)
            for name in ("simple", "guard-band", "non-binary")
        ]
        assert verdicts == [simple, guarded, non_binary]


def test_a_difference_that_is_on_the_limit_but_for_rounding_passes():
    assert DecisionRule().decide(1550.2 - 1550.1, 0, Limits(upper=0.1)) == "pass"


@pytest.mark.parametrize(("guard", "risk"), [(1.5, 0.00135), (1, 0.0228), (0.83, 0.0485), (0, 0.5)])
def test_the_risk_at_the_acceptance_limit(guard, risk):
    limits, value = Limits(upper=10), 10 - 2 * guard
    assert DecisionRule("guard-band", guard).decide(value, 2, limits) == "pass"
    assert 1 - limits.probability_of_conformity(value, 1) == pytest.approx(risk, rel=0.003)


def test_two_limits_both_take_their_share():
    assert Limits(-1, 1).probability_of_conformity(0, 1) == pytest.approx(0.682689)


def test_the_worst_verdict():
    assert worst([None, "conditional fail", "pass"]) == "conditional fail"
    assert worst([None]) is None
