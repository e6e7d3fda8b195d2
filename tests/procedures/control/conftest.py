"""Benches for the tests of the light path, written as briefly as a bench file allows."""

import pytest
import tomli_w

import fibrecal
from fibrecal.tools.validation.truths import true_values

CERTIFICATE = {"number": "PM-1", "due": "2099-01-01", "expanded": "0.1 %"}
PARTS = {
    "laser": {"model": "keysight-n777x"},
    "o-band": {"model": "keysight-n777x", "range": ["1260 nm", "1380 nm"]},
    "c-band": {"model": "santec-tsl570", "range": ["1480 nm", "1610 nm"]},
    "dfb": {"model": "keysight-816x-source", "wavelength": "1625.3 nm", "power": "6 dBm"},
    "selector": {"model": "jdsu-sb"},
    "attenuator": {"model": "jdsu-ha9"},
    "branch-a": {"model": "jdsu-ha9"},
    "branch-b": {"model": "jdsu-ha9"},
    "tap": {"model": "splitter", "shares": ["90 %", "10 %"]},
    "split": {"model": "splitter"},
    "join": {"model": "splitter"},
    "monitor": {"model": "keysight-n774x", "monitor": True},
    "switch": {"model": "keysight-n773x"},
    "second": {"model": "keysight-n773x"},
    "cord": {"model": "cord"},
    "meter": {"model": "keysight-n774x", "certificate": CERTIFICATE},
    "device": {"model": "keysight-n774x"},
    "osa": {"model": "yokogawa-aq6370"},
    "wavemeter": {"model": "bristol-428"},
}


@pytest.fixture(scope="session")
def bench_with():
    """The instruments that the paths name, and those given as keywords with their changes."""

    def text(*paths, simulation=None, **changes):
        changes = {name.replace("_", "-"): keys for name, keys in changes.items()}
        words = (each["path"] if isinstance(each, dict) else each for each in paths)
        named = [end.split(":")[0].strip() for path in words for end in path.split("->")]
        instruments = {}
        for place, name in enumerate(dict.fromkeys([*named, *changes]), start=1):
            if table := {**PARTS.get(name, {}), **changes.get(name, {})}:
                has_link = table["model"] not in ("splitter", "cord", "manual")
                instruments[name] = (
                    {"address": f"GPIB0::{place}::INSTR"} if has_link else {}
                ) | table
        light = {"paths": list(paths)}
        return tomli_w.dumps(
            {
                "light": light,
                "instruments": instruments,
                "simulation": simulation or {"ideal": True},
            }
        )

    return text


@pytest.fixture(scope="session")
def plan_with():
    def text(name="meter-calibration", *more, **keys):
        return tomli_w.dumps({"procedure": [{"name": name, **keys}, *more]})

    return text


@pytest.fixture
def checked(files):
    return lambda plan, bench: fibrecal.check(*files(plan, bench), expect=False)


@pytest.fixture(scope="session")
def errors():
    """Each result of one name less the hidden truth."""

    def of(run, bench, name):
        found = [each for each in run.results if each.name == name and each.U]
        assert found
        return [each.value - true_values(bench, each, run.results)[0] for each in found]

    return of


@pytest.fixture(scope="session")
def prompts():
    return lambda run: [e.data["text"] for e in run.entries("event") if e.name == "prompt"]
