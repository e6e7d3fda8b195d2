import math

import numpy as np
import pytest

from simulators.detectors import DETECTORS

NM = np.arange(1300, 1801, 10)
LED = 'wavelength = "1550 nm"\ncentre = "1540 nm"\nwidth = "80 nm"\n'
SD_NM = 80 / 2.35482


def table(responsivity, wavelengths_nm=NM):
    rows = (f"{nm},{responsivity(nm)}" for nm in wavelengths_nm)
    return "\n".join(["wavelength (nm),responsivity (A/W)", *rows])


def falling(nm):
    return math.exp(-0.004 * (nm - 1500))


def save_trace(folder, wavelengths_nm, encoding="utf-8"):
    rows = (f"{nm},{-30 - 2.1714724 * ((nm - 1540) / SD_NM) ** 2:.4f}" for nm in wavelengths_nm)
    (folder / "led.csv").write_text("\n".join(["wavelength (nm),level (dBm)", *rows]), encoding)
    return 'wavelength = "1550 nm"\ntrace = "led.csv"'


def test_a_gaussian_on_an_exponential_response_has_the_closed_form(typed):
    stated = 'uncertainty = { centre = "2 nm", width = "5 nm" }'
    (result,) = typed("broad-source", table(falling), LED + stated).json["results"]
    factor = math.exp(-0.004 * 10 - (0.004 * SD_NM) ** 2 / 2)
    assert result["value"] == pytest.approx(factor - 1, abs=1e-5)
    slopes = {row["source"]: row["sensitivity"] for row in result["budget"]}
    assert slopes["source centre"] == pytest.approx(0.004 * factor, rel=1e-3)
    assert slopes["source width"] == pytest.approx(-(0.004**2) * SD_NM**2 / 80 * factor, rel=1e-2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_unevenly_sampled_trace_gives_the_same_as_centre_and_width(typed, tmp_path, encoding):
    settings = save_trace(tmp_path, [*range(1380, 1540), *range(1540, 1700, 4)], encoding)
    (measured,) = typed("broad-source", table(falling), settings).json["results"]
    (modelled,) = typed("broad-source", table(falling), LED).json["results"]
    assert measured["value"] == pytest.approx(modelled["value"], abs=1e-4)


def test_it_puts_right_a_germanium_meters_reading(typed):
    germanium = DETECTORS["germanium"].responsivity
    photons_nm = np.random.default_rng(1).normal(1540, SD_NM, 100_000)
    reading = np.mean([germanium(nm) for nm in photons_nm]) / germanium(1550)
    (result,) = typed("broad-source", table(germanium), LED).json["results"]
    assert abs(reading - 1) > 0.02
    assert reading * (1 + result["value"]) == pytest.approx(1, abs=2e-3)


def test_a_trace_without_its_wings_is_flagged(cli, typed, tmp_path):
    typed("broad-source", table(falling), save_trace(tmp_path, range(1490, 1590)))
    assert "part of the source's spectrum is missing" in cli("evaluate", "plan.toml").out


@pytest.mark.parametrize(
    ("wavelengths_nm", "settings", "message"),
    [
        ([1500, 1550, 1600], LED, "lies outside the responsivity table"),
        ([1300, 1400, 1500], LED, "does not reach 1550 nm"),
        ([1300, 1550, 1550, 1800], LED, "once at each"),
        (NM, 'wavelength = "1550 nm"\ncentre = "1550 nm"', "`centre` and `width`"),
        (NM, 'wavelength = "1550 nm"\ntrace = "plan.toml"', "plan.toml"),
    ],
)
def test_what_would_need_a_guess_is_refused(typed, wavelengths_nm, settings, message):
    outcome = typed("broad-source", table(falling, wavelengths_nm), settings)
    assert outcome.status == 2
    assert message in outcome.err
