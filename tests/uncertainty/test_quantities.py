"""Quantities as people type them, and results as people read them."""

import pytest

from uncertainty.quantities import QuantityError, parse
from uncertainty.rounding import round_result


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("−10 dBm", "W", 1e-4),
        ("100 μW", "dBm", -10),
        ("1,55 µm", "nm", 1550),
        ("1550\xa0NM", "nm", 1550),
        ("0.1 dB", "1", 0.0232930),
        ("1 %", "dB", 0.0432137),
        ("0.1 °C", "K", 0.1),
        ("296.15 K", "degC", 23),
        ("1 °C/min", "K/s", 1 / 60),
        ("0.002 dB/m", "dB/km", 2),
        ("2 h", "s", 7200),
    ],
)
def test_conversions(text, unit, value):
    assert parse(text, unit) == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (1550, "nm"),
        ("1,550 nm", "nm"),
        ("1 MW", "W"),
        ("1 Mm", "nm"),
        ("3 dB", "dBm"),
        ("3 dBm", "dB"),
        ("3 dBW", "W"),
        ("5 %", "deg"),
        ("5 deg", "1"),
        ("0 W", "dBm"),
        ("1e999 nm", "nm"),
        ("1e-999 nm", "nm"),
        ("1e305 km", "nm"),
        ("1e9 dBm", "W"),
        ("1 m^9^9^9", "nm"),
        ("1 km⁹⁹⁹⁹⁹⁹⁹⁹⁹", "nm"),
        ("1" * 300 + " nm", "nm"),
    ],
    ids=lambda text: str(text)[:20],
)
def test_what_would_need_a_guess_is_refused(text, unit):
    with pytest.raises(QuantityError):
        parse(text, unit)


@pytest.mark.parametrize(
    ("value", "expanded", "rounded"),
    [
        (9.98503, 0.0099012, ("9.985", "0.010")),
        (1.23456, 0.1 + 0.02, ("1.23", "0.12")),
        (50_000_838, 92.48, ("50000838", "93")),
        (12_345, 1201, ("12300", "1300")),
        (-0.0001, 0.5, ("0.00", "0.50")),
    ],
)
def test_u_is_rounded_up_to_two_digits_and_the_value_to_match(value, expanded, rounded):
    assert round_result(value, expanded) == rounded
