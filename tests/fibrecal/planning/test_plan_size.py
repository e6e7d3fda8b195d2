"""A plan whose every list is within its limit, but whose total is not."""

import pytest

import fibrecal
from procedures.osa.power_wavelength import PowerWavelength

SWEEP = """
[[procedure]]
name = "osa-power-wavelength"
wavelengths = { from = "1500 nm", to = "1599 nm", step = "0.01 nm" }
repeats = 100
"""


def test_too_many_steps_are_refused_before_they_are_all_planned(files, osa_bench, mocker):
    planned = mocker.spy(PowerWavelength, "comparison")
    with pytest.raises(fibrecal.Refused, match="limit of 30,000 steps or 200,000 readings"):
        fibrecal.check(*files(SWEEP, osa_bench))
    assert planned.call_count <= 301  # of 9,901 wavelengths
