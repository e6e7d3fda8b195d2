"""An instrument that is away for a long time: the run waits, in the dark, and goes on."""

import itertools

import pytest

from simulators.faults import Schedule

PATIENT = 'patience = "2 h"\n'


@pytest.fixture
def long_soaks(soaks):
    return PATIENT + soaks.replace("2 min", "60 min")


def away(instrument, lasts="40 min"):
    return {"kind": "unplugged", "instrument": instrument, "at": "10 min", "lasts": lasts}


@pytest.mark.parametrize(
    "instrument",
    [
        "meter",
        "attenuator",
        *(pytest.param(each, marks=pytest.mark.slow) for each in ("laser", "switch", "osa")),
    ],
)
def test_the_soak_goes_on_while_an_instrument_is_away(night, long_soaks, is_safe, instrument):
    done = night(away(instrument), plan=long_soaks)
    assert (done.said, is_safe(done.rack)) == ("", True)
    assert (len(done.texts("outage")), len(done.texts("outage over"))) == (1, 1)
    assert not any("restarted" in text for text in done.texts("warning"))
    times = [each["time"] for each in done.run.samples["chamber"]]
    assert max(after - before for before, after in itertools.pairwise(times)) < 330


def test_a_chamber_that_cannot_be_read_restarts_the_soak(night, long_soaks):
    done = night(away("chamber"), plan=long_soaks)
    (warning,) = [text for text in done.texts("warning") if "restarted" in text]
    assert 40 <= int(warning.split("unwatched for ")[1].split()[0]) <= 46
    first = done.run.entries("step")[0]
    assert first.time - done.run.begun > (10 + 40 + 60) * 60


@pytest.mark.parametrize("instrument", ["meter", "attenuator"])
def test_no_light_leaves_the_bench_while_it_waits(night, long_soaks, mocker, instrument):
    lit, advance = {}, Schedule.advance

    def look(schedule):
        advance(schedule)
        laser, shutter = map(schedule._bench.part, ("laser", "attenuator"))
        lit[schedule._bench.clock.now()] = laser.is_on and shutter.is_open

    mocker.patch.object(Schedule, "advance", look)
    done = night(away(instrument), plan=long_soaks)
    times = {each.name: each.time for each in done.run.entries("event")}
    meanwhile = [
        is_lit for at, is_lit in lit.items() if times["outage"] < at < times["outage over"]
    ]
    assert len(meanwhile) > 20
    assert not any(meanwhile)


def test_patience_runs_out(night, long_soaks, is_safe):
    done = night(away("meter", "5 h"), plan=long_soaks)
    assert ("meter" in done.said, is_safe(done.rack)) == (True, True)
    stop = next(each for each in done.run.entries("event") if each.name == "stopped")
    assert stop.time - done.run.begun == pytest.approx(130 * 60, abs=10 * 60)


def test_an_alarm_during_an_outage_stops_at_once(night, long_soaks):
    done = night(away("meter"), {"kind": "chamber-alarm", "at": "20 min"}, plan=long_soaks)
    assert "alarm" in done.said
    assert done.run.ended - done.run.begun < 23 * 60


@pytest.mark.slow
def test_it_does_not_wait_with_light_that_cannot_be_blocked(night, long_soaks):
    done = night(away("attenuator"), away("laser"), plan=long_soaks)
    assert "The light cannot be blocked" in done.said
    assert "NOT SAFE" in done.said


def test_headless_is_patient_by_default_and_notifies_twice(cli, files, soaks, bench_text, mocker):
    sent = mocker.patch("fibrecal.station.notifying.Notifier._later")
    fault = "".join(f'{key} = "{value}"\n' for key, value in away("meter").items())
    bench = f'notify = "json://127.0.0.1:1"\n{bench_text}[[simulation.fault]]\n{fault}'
    plan, bench = files(soaks.replace("2 min", "15 min"), bench)
    assert cli("run", plan, "--bench", bench, "--simulate", "--headless").status == 0
    told = [call.args[1] for call in sent.call_args_list]
    assert told == ["is waiting for an instrument", "goes on", "has finished"]
    how = ("--simulate", "--headless", "--patience", "0 s", "--out", "other")
    assert cli("run", plan, "--bench", bench, *how).status == 3


def test_one_garbled_identity_does_not_refuse_the_run(night):
    done = night({"kind": "garbled-reply", "instrument": "meter", "command": "IDN"})
    assert (done.said, done.rack.servers["meter"].line.applied) == ("", ["garbled-reply"])
