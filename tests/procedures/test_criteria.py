"""A plan's tolerances, decision rule and own budget terms."""

import math
from pathlib import Path

import pytest
from pytest import approx


@pytest.fixture
def evaluate(cli):
    """An OSA that reads exactly 1 % high, with U = 1 % before any further term."""
    Path("t.csv").write_text("reference (mW),osa (mW)\n" + "1,1.0100000\n" * 10, encoding="utf-8")

    def run(keys, top=""):
        entry = 'name = "osa-power-reference"\nreadings = "t.csv"\nreference_u = "0.5 %"'
        Path("plan.toml").write_text(f"{top}\n[[procedure]]\n{entry}\n{keys}", encoding="utf-8")
        return cli("evaluate", "plan.toml", "--json")

    return run


@pytest.mark.parametrize(
    ("top", "tolerance", "verdict"),
    [
        ("", '"1.5 %"', "pass"),
        ('decision_rule = "guard-band"', '"±1.5 %"', "fail"),
        ('decision_rule = "guard-band"\nguard_band = 0.4', '"1.5 %"', "pass"),
        ('decision_rule = "non-binary"', '{ lower = "0.05 dB" }', "conditional fail"),
        ('decision_rule = "non-binary"', '{ upper = "1.5 %" }', "conditional pass"),
    ],
)
def test_the_plans_rule_gives_the_verdict_and_the_exit_status(evaluate, top, tolerance, verdict):
    done = evaluate(f"tolerance = {tolerance}", top)
    assert done.json["results"][0]["verdict"] == verdict
    assert done.status == (verdict != "pass")


def test_the_laboratorys_terms_join_the_budget(evaluate):
    terms = """terms = [
        { source = "connector", half_width = "0.6 %", distribution = "triangular" },
        { source = "drift", expanded = "0.4 %" },
        { source = "room", u = "2 °C", sensitivity = "-0.15 %/K" },
    ]"""
    result = evaluate(terms).json["results"][0]
    assert result["u"] == approx(math.sqrt(0.5**2 + 0.06 + 0.2**2 + 0.3**2) / 100)
    assert [row["source"] for row in result["budget"]][-3:] == ["connector", "drift", "room"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('terms = [{ source = "x", u = "1 nm" }]', "'nm' is not a unit that converts"),
        ('terms = [{ source = "x" }]', "give one of u"),
        ('terms = [{ source = "x", u = "1 %", k = 2 }]', "go with `expanded`"),
        ("tolerance = 2", "has no unit"),
        ('tolerance = { lower = "2 %", upper = "1 %" }', "not below"),
    ],
)
def test_criteria_that_fit_no_result_are_refused(evaluate, keys, message):
    done = evaluate(keys)
    assert done.status == 2
    assert message in done.err
