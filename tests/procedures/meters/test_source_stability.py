import math
import tomllib

import numpy as np
import pytest

from procedures.methods.time_series import TimeSeries

STABILITY = """
[[procedure]]
name = "source-stability"
duration = "20 min"
interval = "30 s"
window = "10 min"
"""


def table(times_s, powers_mw):
    rows = (f"{t},{mw:.12f}" for t, mw in zip(times_s, powers_mw, strict=True))
    return "\n".join(["time (s),power (mW)", *rows])


def by_name(outcome):
    return {(each["name"], each["item"]): each for each in outcome.json["results"]}


def test_the_overlapping_allan_deviation_of_the_nine_point_nbs_test_data():
    data = [892, 809, 823, 798, 671, 644, 883, 903, 677]
    series = TimeSeries.of(range(9), data)
    found = [series.allan(count)[0] * np.mean(data) for count in (1, 2)]
    assert found == pytest.approx([91.22945, 85.95287], abs=1e-5)


def test_a_ramp_gives_its_slope_its_change_and_an_allan_deviation_that_grows_with_time(typed):
    times_s, per_s = np.arange(0, 401, 10), 1e-5
    found = by_name(
        typed("source-stability", table(times_s, 1 + per_s * (times_s - 200)), 'window = "100 s"')
    )
    assert found["source-stability", None]["value"] == pytest.approx(100 * per_s)
    assert found["source-drift", None]["value"] == pytest.approx(3600 * per_s * 4.342945)
    for tau_s in (10, 20, 40, 80):
        allan = found["source-allan-deviation", f"{tau_s} s"]
        assert allan["value"] == pytest.approx(per_s * tau_s / math.sqrt(2))


def test_no_change_is_taken_across_an_interruption(typed):
    times_s = [*range(20), *range(500, 520)]
    found = by_name(typed("source-stability", table(times_s, [1] * 20 + [1.1] * 20)))
    assert found["source-stability", None]["value"] == 0
    assert found["source-stability", None]["at"]["window_s"] == 10


@pytest.mark.parametrize(
    ("times_s", "message"),
    [
        (range(5), "needs 16 readings"),
        ([*range(19), 3], "two readings have the time 3 s"),
        ([2**n for n in range(20)], "evenly spaced"),
    ],
)
def test_unusable_logs_are_refused(typed, times_s, message):
    outcome = typed("source-stability", table(times_s, [1] * len(times_s)))
    assert outcome.status == 2
    assert message in outcome.err


def test_a_later_loss_measurement_takes_the_figure(simulated, example):
    plan = STABILITY + '[[procedure]]\nname = "insertion-loss"\ncount = 1\n'
    bench = example("source-stability") + 'laser = { power_drift = "1 %" }'
    run, _ = simulated(plan, bench)
    times_s = [row["time_s"] for rows in run.rows.values() for row in rows if "time_s" in row]
    assert np.diff(times_s) == pytest.approx([30] * 40, abs=0.01)
    change = run.result("source-stability")
    (term,) = (t for t in run.result("insertion-loss", "C-001").budget if t.group == "source")
    assert term.u * math.sqrt(2) == pytest.approx(change.value + change.U)
    assert any("measured over 600 s" in text for text in run.sections[1].evaluation.departures)
    pasted = tomllib.loads(run.sections[0].evaluation.snippet)
    assert pasted.keys() == {"source_stability", "terms"}
