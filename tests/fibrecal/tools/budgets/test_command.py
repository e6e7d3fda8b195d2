"""`fibrecal budget`."""

from pathlib import Path

import pytest
from pytest import approx


def test_the_rounded_statement_and_a_picture(cli, budgets):
    done = cli("budget", budgets / "current.toml", "--monte-carlo", "2e5", "--histogram", "h.png")
    assert done.status == 0
    assert "I = (9.985 ± 0.010) A, k = 2" in done.out
    assert "This validates the first-order result" in done.out
    assert Path("h.png").read_bytes().startswith(b"\x89PNG")


def test_every_example_is_printed(cli, budgets):
    for path in budgets.iterdir():
        assert "Sensitivity" in cli("budget", path, "--monte-carlo", 1000).out


def test_json_rows_add_up_to_the_total(cli, budgets):
    for result in cli("budget", budgets / "impedance.toml", "--json").json["results"]:
        assert any("between" in row for row in result["budget"])
        assert sum(row["share"] for row in result["budget"]) == approx(1)
        assert sum(row["variance"] for row in result["budget"]) == approx(result["u"] ** 2)


@pytest.mark.parametrize(("rule", "status"), [("simple", 0), ("guard-band", 1), ("non-binary", 1)])
def test_the_verdict_sets_the_exit_status(cli, budgets, rule, status):
    text = (budgets / "current.toml").read_text(encoding="utf-8")
    text = text.replace('unit = "A"', 'unit = "A"\ntolerance = { upper = "9990 mA" }')
    Path("b.toml").write_text(f'decision_rule = "{rule}"\n{text}', encoding="utf-8")
    assert cli("budget", "b.toml").status == status


@pytest.mark.parametrize("trials", ["0", "-5", "1e30", "inf", "2.5"])
def test_an_impossible_number_of_trials_is_refused(cli, budgets, trials):
    done = cli("budget", budgets / "current.toml", "--monte-carlo", trials)
    assert done.status == 2
    assert "trials" in done.err
