"""A saved trace and a typed table read separators and decimal marks alike."""

import numpy as np
import pytest

from fibrecal.errors import Refused
from fibrecal.formats.tables import read_table
from fibrecal.tools.traces.reading import traces_of
from procedures import columns

SWEEP = (columns.wavelength(), columns.quantity("level", "dBm"))
NM, DBM = [1549.5, 1550.0, 1551.25], [-30.5, -7.125, -31.0]


def both(separator, wavelengths, levels):
    rows = [("wavelength (nm)", "level (dBm)"), *zip(wavelengths, levels, strict=True)]
    content = "\n".join(separator.join(row) for row in rows).encode()

    def as_table():
        return [list(row.values()) for row in read_table(content, "t", SWEEP)]

    def as_trace():
        trace = traces_of(content, "t")[0]
        return np.column_stack([trace.wavelengths_nm, trace.levels])

    return as_table, as_trace


@pytest.mark.parametrize("separator", [";", "\t", "|", "   "])
@pytest.mark.parametrize(
    ("wavelengths", "levels"),
    [
        ("1549.5 1550 1551.25", "-30.5 -7.125 -31"),
        ("1549,5 1550 1551,25", "-30,5 -7,125 -31"),
        ("1.549,5 1.550 1.551,25", "-30,5 -7,125 -31"),
        ("1,549.5 1,550 1,551.25", "-30.5 -7.125 -31"),
        ("1'549.5 1'550 1'551.25", "-30.5 -7.125 -31"),
        ("1,5495E3 1,550E3 1,55125E3", "-30,5 -7,125 -31"),
    ],
)
def test_the_same_numbers(separator, wavelengths, levels):
    for read in both(separator, wavelengths.split(), levels.split()):
        assert np.allclose(read(), np.column_stack([NM, DBM]), rtol=0, atol=1e-9)


def test_the_same_doubt():
    for read in both("\t", ["1,549", "1,550", "1,551"], ["-30", "-7", "-31"]):
        with pytest.raises(Refused, match="decimals or thousands"):
            read()


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", ","), (" ", ".")])
def test_a_long_trace_is_read_whole_and_a_fault_in_it_is_placed(separator, mark):
    nm = 1500 + np.arange(12_000) / 100
    dbm = np.round(np.random.default_rng(1).uniform(-60, -10, len(nm)), 3)
    lines = [f"{x:.2f}{separator}{y:.3f}".replace(".", mark) for x, y in zip(nm, dbm, strict=True)]
    trace = traces_of("\n".join(lines).encode(), "t")[0]
    assert np.allclose([trace.wavelengths_nm, trace.levels], [nm, dbm], rtol=0, atol=1e-9)
    lines[9000] = f"1590{separator}1e999"
    with pytest.raises(Refused, match="line 9001"):
        traces_of("\n".join(lines).encode(), "t")
