"""Plan, bench and budget files as Notepad saves them, and their limits."""

from pathlib import Path

import pytest

from fibrecal.config.plan_file import read_plan
from fibrecal.errors import Refused
from fibrecal.formats import toml
from fibrecal.formats.inputs import Inputs

TEXT = 'title = "Müller"\n[conditions]\ntemperature = "23 °C"  # ± 2 K\n'


def load(text):
    return toml.load(Inputs("plan", "plan.toml", text.encode()))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_each_of_notepads_choices(encoding, line_end):
    mark = "\ufeff" * ("16" in encoding)
    content = (mark + TEXT.replace("\n", line_end)).encode(encoding)
    assert toml.load(Inputs("plan", "plan.toml", content)) == {
        "title": "Müller",
        "conditions": {"temperature": "23 °C"},
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nlevel = -7 dBm", "`level = -7 dBm`. Text and quantities go in quotes"),
        ("title = “A”", "straight quotes"),
        ('readings = "C:\\Users\\t.csv"', "Windows path"),
        ("k = 2,5", "decimal point"),
        ("a = [1,", "not closed"),
        ("a = " + "[" * 40 + "]" * 40, "nested deeper"),
        ("a = " + "[" * 100_000, "nested deeper"),
        ("a." * 500_000 + "a = 1", "nested deeper"),
        ("#" * (toml.MAX_TOML_BYTES + 1), "larger than"),
        ("format = 2", "format 2"),
    ],
    ids=lambda text: text[:20],
)
def test_a_refusal_says_what_to_change(text, message):
    with pytest.raises(Refused, match=message):
        load(text)


def test_a_sweep_of_a_billion_points_is_refused():
    text = """[[procedure]]
    name = "osa-power-wavelength"
    wavelengths = { from = "1000 nm", to = "2000 nm", step = "1e-6 nm" }"""
    with pytest.raises(Refused, match="more than 10000 points"):
        read_plan(Inputs("plan", "plan.toml", text.encode()))


def test_the_ending_that_notepad_adds_is_pointed_out():
    Path("plan.toml.txt").touch()
    with pytest.raises(Refused, match=r"saved it as plan\.toml\.txt"):
        Inputs.from_disk("plan", "plan.toml")


def test_a_backslash_that_became_an_escape_is_pointed_out():
    with pytest.raises(Refused, match="backslash"):
        Inputs("plan", "plan.toml", b"", Path()).read(load('a = "data\\readings.csv"')["a"])
