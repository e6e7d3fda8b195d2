"""The page against a run folder whose runner is played by the test."""

import os
import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress

import pytest

import fibrecal
from fibrecal import wording
from fibrecal.web.charts import chart
from fibrecal.web.findings import findings
from fibrecal.web.follower import Follower
from procedures.results import Plot, Series
from sequencer.control import Control
from sequencer.journal import Journal

PROMPT = {"number": 7, "text": "Keep it?", "choices": ["keep", "again"], "default": "again"}


def note(folder, name, text="Noted."):
    with Journal.reopen(folder) as journal:
        journal.append(time.time(), "event", name, {"text": text})


def test_a_dead_runner_is_interrupted_and_its_laser_unknown_until_made_safe(run, serve, alive):
    site = serve(run.parent)

    def shown():
        return site.get("/parts/now/run").text

    with alive(run, laser_on=False, prompt=PROMPT):
        assert "Laser off" in shown()
    for text in (shown(), site.get("/").text):  # its last report is still in the folder
        assert ">interrupted<" in text
        assert "LASER STATE UNKNOWN" in text
    assert "Keep it?" not in shown()
    assert site.post("/do/answer/run", {"number": 7}).status == 409

    note(run, "unsafe", "NOT SAFE (laser: output off).")
    assert "LASER STATE UNKNOWN" in shown()
    assert "NOT SAFE" in shown()
    note(run, "safe")
    assert "Bench left safe" in shown()
    note(run, "resumed")
    assert "LASER STATE UNKNOWN" in shown()


@pytest.mark.parametrize(
    ("live", "words"),
    [
        ({"laser_on": True}, ["LASER ON", "light in the fibre"]),
        ({"laser_on": True, "shutter_open": False}, ["LASER ON", "shutter is closed"]),
        ({"laser_on": False}, ["Laser off"]),
        ({}, ["LASER STATE UNKNOWN"]),
    ],
)
def test_the_laser_of_a_living_runner(run, serve, live, words, alive):
    site = serve(run)
    with alive(run, **live):
        text = site.get("/runs/run").text.partition("<main")[2]
    assert all(word in text for word in words)


def test_a_source_that_no_run_can_switch_is_never_called_off(
    lab, simulated, cut_short, alive, serve
):
    plan, bench = ((lab / name).read_text(encoding="utf-8") for name in ("plan.toml", "bench.toml"))
    bench += '[instruments.hene]\nmodel = "fixed-source"\nwavelengths = ["1523.488 nm"]\n'
    whole, _ = simulated(plan, bench)
    assert "hene: it may be lit" in serve(whole.folder).get("/parts/now/run").text
    with alive(cut_short(whole.folder, lab / "run", 2), laser_on=False):
        text = serve(lab).get("/parts/now/run").text
    assert "LASER STATE UNKNOWN" in text
    assert "hene" in text


def test_a_runner_that_has_stopped_reporting_is_not_believed(run, serve, alive):
    site = serve(run)
    with alive(run, laser_on=False, prompt=PROMPT) as control:
        os.utime(control.folder / "live.json", (time.time() - 7200,) * 2)
        text = site.get("/parts/now/run").text
    assert "not responding" in text
    assert "LASER STATE UNKNOWN" in text
    assert "Keep it?" not in text


def test_the_finishing_time_counts_what_the_step_has_used(run, serve, alive):
    site, past = serve(run), fibrecal.open_run(run)
    times = {"step_started": 1e9, "time": 1e9 + 600, "step_expected_s": 1800, "remaining_s": 7800}
    with alive(run, title="Soak", **times):
        text = site.get("/parts/now/run").text
    assert "2 h 00 min" in text
    assert f"{past.local(1e9 + 7800):%a %H:%M}" in text


def test_a_prompt_takes_one_fitting_answer_to_its_own_number(run, serve, alive):
    site = serve(run)
    with alive(run, prompt=PROMPT) as control:
        assert "answered already" in site.post("/do/answer/run", {"number": 6}).text
        assert "Choose one of" in site.post("/do/answer/run", {"number": 7, "text": "x"}).text
        assert "control char" in site.post("/do/answer/run", {"number": 7, "text": "k\x1bp"}).text
        assert control.answer_to(7) is None
        assert site.post("/do/answer/run", {"number": 7, "text": ""}).status == 204
        assert site.post("/do/answer/run", {"number": 7, "text": "keep"}).status == 409
        assert control.answer_to(7) == "again"
        assert "Keep it?" not in site.get("/parts/now/run").text
        assert "running already" in site.post("/do/resume/run").text


def test_results_so_far_are_those_that_will_be_issued(run, finished, serve):
    first, second, third = fibrecal.open_run(finished).results
    text = serve(run).get("/parts/results/run").text
    assert "provisional" in text
    assert wording.stated(first) in text
    assert wording.stated(second) in text
    assert third.item not in text


def test_the_plans_warnings_show_before_any_result(lab, simulated, cut_short, osa_bench):
    plan = '[[procedure]]\nname = "osa-power-reference"\n'
    whole, _ = simulated(plan, re.sub(r"osa = \{ port = 2.*", "osa = { port = 2 }", osa_bench))
    found = findings(cut_short(whole.folder, lab / "run", 1))
    assert found.groups == []
    assert any("switch is uncharacterised" in text for text in found.departures)


def test_half_a_sweep_shows_its_points_but_no_band(simulated, osa_bench, tmp_path, cut_short):
    levels = '["0 dBm", "-10 dBm", "-20 dBm", "-30 dBm", "-40 dBm"]'
    plan = f"""
        [[procedure]]
        name = "osa-power-reference"
        [[procedure]]
        name = "osa-power-linearity"
        levels = {levels}
    """
    whole, _ = simulated(plan, osa_bench)
    steps = len(whole.header["steps"])
    assert findings(cut_short(whole.folder, tmp_path / "early", 3)).groups == []
    done, begun = findings(cut_short(whole.folder, tmp_path / "late", steps - 2)).groups
    assert done.results[0].value == whole.result("osa-power-reference").value
    assert {result.name for result in begun.results} == {"osa-power-linearity-point"}
    assert (done.unfinished, begun.unfinished) == (False, True)


def test_a_long_batch_shows_its_latest_results_and_every_failure(simulated, lab):
    plan = (lab / "plan.toml").read_text(encoding="utf-8").replace("count = 3", "count = 100")
    plan = plan.replace("3 dB", "0.15 dB") + 'review = "never"'
    whole, _ = simulated(plan, (lab / "bench.toml").read_text(encoding="utf-8"))
    (group,) = findings(whole.folder).groups
    failed = [result for result in whole.results[:40] if result.verdict == "fail"]
    assert 0 < len(failed) < 40
    assert group.results == failed + whole.results[40:]
    assert group.left_out == 40 - len(failed)


def test_a_long_log_is_thinned_with_its_excursions_and_gaps_kept(run):
    follower = Follower(run, begun=0.0)

    def log(journal, seconds):
        for second in seconds:
            value = {12_345: 31.0, 20_000: 9.0}.get(second, 23.0)
            journal.append(second, "sample", "chamber", {"temperature_c": value, "setpoint_c": 23})

    with Journal.reopen(run) as journal:
        with journal.together():
            log(journal, range(25_000))
        follower.progress()
        journal.append(36_000, "event", "resumed", {"text": "Resumed."})
        log(journal, range(36_000, 36_003))
    plot = follower.progress().chamber
    before, after = (series for series in plot.series if series.label == "chamber")
    assert (min(before.y), max(before.y)) == (9.0, 31.0)
    assert before.x[before.y.index(31.0)] == 12_345 / 3600
    assert (len(after.x), after.x[0]) == (3, 10.0)
    assert max(len(trace.line.split()) for trace in chart(plot).traces) < 1000


@pytest.mark.parametrize("y", [[0.0], [1550.0, 1550.0], [1550.0001, 1550.0003], [-1e-9, 5e12]])
def test_any_series_fits_its_frame_between_distinct_ticks(y):
    drawn = chart(Plot("", "", "", [Series("", range(len(y)), y)]))
    assert all(0 < place < 100 for marker in drawn.traces[0].markers for place in marker)
    labels = [label for _, label in drawn.y_ticks]
    assert len(set(labels)) == len(labels) >= 2


def test_manual_readings_are_typed_on_the_page(lab, serve, until):
    plan = (lab / "plan.toml").read_text(encoding="utf-8").replace("count = 3", "count = 1")
    (lab / "plan.toml").write_text(plan, encoding="utf-8")
    bench = '[instruments.laser]\nmodel = "manual"\n[instruments.meter]\nmodel = "manual"\n'
    (lab / "bench.toml").write_text(bench, encoding="utf-8")
    site, folder = serve(lab), lab / "run"
    readings = iter(["-7,00 dBm", "-7 dBm", "-7.25", "-7.25 dBm"])  # the third lacks its unit

    def answer_or_finish():
        shown = site.get("/parts/now/run").text
        if number := re.search(r'data-number="(\d+)"', shown):
            text = next(readings) if '<input name="text"' in shown else ""
            assert site.post("/do/answer/run", {"number": number[1], "text": text}).status == 204
        return running.done()

    with ThreadPoolExecutor() as pool:
        files = lab / "plan.toml", lab / "bench.toml"
        running = pool.submit(fibrecal.run, *files, folder, display=nullcontext)
        try:
            until(answer_or_finish)
        finally:
            with suppress(OSError):
                Control(folder).request("abort")
    assert running.result().results[0].value == pytest.approx(0.25)
    assert next(readings, None) is None
