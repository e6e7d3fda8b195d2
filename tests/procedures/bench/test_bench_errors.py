import math

import pytest
from pytest import approx

NAME = "bench-errors"


def test_sizes_worked_by_hand(from_table):
    table = "instrument,test,power (uW),before (uW)\n" + "".join(
        f"meter,connection,{100 * math.exp(change):.7f},100.0000000\n"
        for change in (0.002, -0.002, 0.002)
    )
    table += "".join(f"meter,zero,{pw}e-6,\n" for pw in ("-9.00", "-10.00", "-11.00"))
    # A change holds two matings, and a rectangle's half-width is √3 standard deviations.
    connection, zero = from_table(NAME, table).results
    assert (connection.value, zero.value) == approx((0.002 * math.sqrt(1.5), 10 + 2 * 1))


@pytest.mark.parametrize(
    ("efficiencies", "edge_nm"),
    [((1, 1, 0.96, 0.8), [1575]), ((1, 1, 0.99, 0.97), [1600]), (None, [])],
)
def test_the_band_edge_is_where_the_efficiency_has_fallen(from_table, efficiencies, edge_nm):
    settings_nm = (1450, 1500, 1550, 1600)
    powers = [1e5 / nm / e for nm, e in zip(settings_nm, efficiencies or (), strict=False)] or [
        50
    ] * 4
    rows = (f"meter,response,{nm},{uw:.6f}\n" for nm, uw in zip(settings_nm, powers, strict=True))
    table = "instrument,test,setting (nm),power (uW)\n" + "".join(rows) + "meter,zero,,1e-6\n" * 3
    assert [e.value for e in from_table(NAME, table).results if e.unit == "nm"] == approx(edge_nm)
