import itertools
import math

import pytest

from fibrecal.runs import open_run
from procedures.meters.superposition import Branches
from sequencer.errors import Stopped

SUPERPOSITION = """
[[procedure]]
name = "meter-linearity"
by = "superposition"
highest = "5 dBm"
lowest = "-7 dBm"
reference_level = "-4 dBm"
passes = 2
"""
COMPARISON = """
[[procedure]]
name = "meter-linearity"
levels = ["5 dBm", "2 dBm", "-7 dBm"]
reference_level = "-4 dBm"
passes = 2
"""


@pytest.fixture
def bench(example):
    chosen = 'ideal = true\nbranches = { imbalance = "10 %" }\ndevice = { saturation = "2 %" }'
    return example("meter-linearity").partition("device = { detector")[0] + chosen


def indicated(true_mw):
    """A meter whose gain falls by 0.1 dB for each doubling, and is right at 1 mW."""
    return true_mw * 10 ** (-0.01 * math.log2(true_mw))


def doublings(*sums_mw):
    rows = [f"{indicated(mw / 2)},{indicated(mw / 2)},{indicated(mw)}" for mw in sums_mw]
    return "\n".join(["a (mW),b (mW),both (mW)", *rows])


@pytest.mark.parametrize("plan", [SUPERPOSITION, COMPARISON], ids=["superposition", "comparison"])
def test_either_method_finds_the_saturation(simulated, bench, plan):
    run, _ = simulated(plan, bench)
    points = [each for each in run.results if each.is_point]
    assert max(each.at["level_dbm"] for each in points) > 3.5
    for point in points:
        read_mw = 10 ** (point.at["level_dbm"] / 10)
        true_mw = max(1.0, 0.98 * read_mw / (1 - 0.02 * read_mw))
        assert point.value == pytest.approx(-10 * math.log10(0.98 + 0.02 * true_mw), abs=0.008)


def test_the_branches_are_balanced_and_the_passes_go_down_then_up(simulated, bench):
    run, _ = simulated(SUPERPOSITION, bench)
    (balance,), *rest = run.rows.values()
    assert balance["imbalance_db"] == pytest.approx(10 * math.log10(0.6 / 0.4), abs=0.1)
    assert all(row["a_w"] == pytest.approx(row["b_w"], rel=0.02) for (row,) in rest)
    levels = [row["level_dbm"] for (row,) in rest]
    assert levels == [5.0, 2.02, -0.99, -4.0, -4.0, -0.99, 2.02, 5.0]


def test_a_resumed_superposition_balances_again(cli, files, bench, monkeypatch):
    read, calls = Branches.read, itertools.count()

    def stop_once(*arguments):
        if next(calls) == 3:
            raise Stopped("The run was aborted.")
        return read(*arguments)

    monkeypatch.setattr(Branches, "read", stop_once)
    plan, bench = files(SUPERPOSITION, bench)
    assert cli("run", plan, "--bench", bench, "--simulate", "--out", "run").status == 3
    assert cli("resume", "run").status == 0
    _, *rest = open_run("run").rows.values()
    assert [row["a_w"] / row["b_w"] for (row,) in rest] == pytest.approx([1] * 8, abs=0.02)


def test_local_errors_add_up_with_their_sign_on_both_sides_of_the_reference(typed):
    settings = 'by = "superposition"\nreference_level = "0 dBm"\nrepeatability = "0.003 dB"'
    _, *points = typed("meter-linearity", doublings(1, 4, 0.5, 2), settings).json["results"]
    assert [each["value"] for each in points] == pytest.approx([-0.2, -0.1, 0, 0.1, 0.2])
    variances = [each["u"] ** 2 / 3e-6 for each in points]
    assert variances == pytest.approx([2, 1, 0, 1, 2])


def test_steps_that_do_not_meet_cost_uncertainty(typed):
    settings = 'by = "superposition"\nreference_level = "3 dBm"'
    *_, lowest = typed("meter-linearity", doublings(2, 0.95), settings).json["results"]
    missed_db = 0.1 * math.log2(2 / 0.475) - lowest["value"]
    assert 0.007 < missed_db < lowest["U"]


def test_a_missing_step_leaves_the_levels_beyond_it_unmeasured(typed):
    outcome = typed("meter-linearity", doublings(4, 1), 'by = "superposition"')
    assert (outcome.status, outcome.json["conformity"]) == (1, "incomplete")
    assert "Halve the power" in outcome.json["unmeasured"][0]
    assert max(each["at"]["level_dbm"] for each in outcome.json["results"][1:]) < 1


def test_typed_comparisons_group_by_level_and_the_worst_point_decides(typed):
    table = "reference (uW),device (uW)\n1000,1100\n100,100\n1001,1101.1\n101,101\n"
    outcome = typed("meter-linearity", table, 'reference_level = "-10 dBm"\ntolerance = "0.3 dB"')
    band, high, reference = outcome.json["results"]
    assert (high["value"], reference["value"]) == pytest.approx((10 * math.log10(1.1), 0))
    assert (outcome.status, band["verdict"]) == (1, "fail")


def test_a_table_of_the_other_method_is_refused(typed):
    outcome = typed("meter-linearity", doublings(2, 1))
    assert outcome.status == 2
    assert "set `by`" in outcome.err


def test_a_source_too_weak_for_the_branches_stops_at_the_first_step(cli, files, bench):
    plan, bench = files(SUPERPOSITION, bench.replace('"13 dBm"', '"6 dBm"'))
    outcome = cli("run", plan, "--bench", bench, "--simulate")
    assert outcome.status == 3
    assert "higher `power`" in outcome.err


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (SUPERPOSITION + 'levels = ["0 dBm"]', 'levels applies only with by = "comparison"'),
        (SUPERPOSITION + 'branches = ["attenuator", "branch-a"]', "three attenuators"),
        (SUPERPOSITION.replace('"-4 dBm"', '"-20 dBm"'), "not between"),
        ('[[procedure]]\nname = "meter-linearity"', "give the `levels`"),
    ],
)
def test_unworkable_plans_are_refused(cli, files, bench, plan, message):
    plan, bench = files(plan, bench)
    outcome = cli("check", plan, "--bench", bench)
    assert outcome.status == 2
    assert message in outcome.err
