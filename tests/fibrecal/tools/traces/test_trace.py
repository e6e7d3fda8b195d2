"""Reading and analysing saved traces."""

import csv
import math
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.traces import TraceError, air, read_traces
from fibrecal import Refused
from fibrecal.tools.traces.analysis import analyse_trace
from fibrecal.tools.traces.reading import read_trace

# Points, peak in nm, peak level, 3 dB width, resolution and medium, as computed by others.
REAL = {
    "yokogawa_aq6370b_laser_1552nm.CSV": (25001, 1552.492, -16.287, 0.0473, 0.02, None),
    "yokogawa_aq6370b_laser_1533nm.CSV": (15001, 1533.204, -16.525, 0.0171, 0.02, None),
    "yokogawa_aq6370b_laser_1556nm.CSV": (12501, 1556.472, -16.482, 0.0479, 0.02, None),
    "yokogawa_aq6370b_ase_resaved.csv": (5001, 1531.68, -20.321, None, 0.2, None),
    "yokogawa_aq6370b_linear.CSV": (501, 1561.8, -19.42, None, 2, None),
    "yokogawa_aq6374_density.CSV": (5051, 1553.44, -9.199, None, 0.05, "air"),
    "yokogawa_aq6375e_broad.CSV": (3251, 1621.6, -9.633, None, 2, "vacuum"),
    "anritsu_fbg_res1.0nm.csv": (501, 1545.3236, -20.0, 0.948, 1, "vacuum"),
    "anritsu_fbg_res0.1nm.csv": (501, 1545.0818, -23.042, 0.1931, 0.1, "vacuum"),
    "anritsu_fbg_res0.03nm.csv": (501, 1545.0818, -30.937, 0.1954, 0.03, "vacuum"),
    "agilent_86143b_pulse.CSV": (1001, 1081.0, -34.55, None, 1, "vacuum"),
    "thorlabs_osa203_air_mw.csv": (12252, 1556.9818, -49.276, None, 0.11873, "air"),
}

NM = [1549.8, 1549.9, 1550.0, 1550.1, 1550.2]
DBM = [-50.5, -30.5, -10.0, -40.5, -60.5]
MW = [10 ** (level / 10) for level in DBM]
THZ = [299792.458 / nm for nm in NM]


def lines(*columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def yokogawa(keys, data):
    return f'74CSV \t\n// AQ6374 //{chr(0) * 17}\n3\n"SMPL", 5\n{keys}\n\n"[TRACE DATA]"\n{data}'


def ando(data, density=0):
    return f'LATXT\n1550\n00\n{data}"CTRWL",1550\n"SMPL",5\n"LSUNT",{density}\n"SMPL",1001\n'


def anritsu(first_type, first, second):
    block = "Trace,{}\nValue In Air/Vacuum,{},\nSampling Points,5,pt\nTrace Type,{},\n"
    head = (
        "File,a.csv,\n\n"
        + block.format("A", "Air", first_type)
        + block.format("B", "Vacuum", "Fix")
    )
    return f"{head}\nWavelength(A),Level(A),Wavelength(B),Level(B)\n{lines(NM, first, NM, second)}"


def agilent(start, stop, x_unit, y_unit, levels):
    return (
        f"TYPE,TRACE,A\nAIR/VACUUM/STP,STP\n\nTRACE,A\nSTART,{start}\nSTOP,{stop}\n"
        f"HORIZONTAL SCALE,{x_unit}\nLENGTH (pts),5\nVERTICAL SCALE,{y_unit}\n\n"
        f'INDEX,A\n{lines(range(1, 6), levels)}\n\nSTATE,0.vs,Z"Z(\n\x1a'
    )


def thorlabs(x_unit, y_unit, x, y):
    head = f"#Thorlabs FTS\n[SpectrumHeader]\n#XAxisUnit;{x_unit}\n#YAxisUnit;{y_unit}\n#Length;5\n"
    return f"{head}[Data]\n{lines(x, y, separator=';')}[EndOfFile]\n"


VARIANTS = {
    "yokogawa in THz": (yokogawa('"WLFREQ", 1', lines(THZ, DBM)), "dBm", "vacuum"),
    "yokogawa linear density": (yokogawa('"BASEL",0\n"LSUNT",1', lines(NM, MW)), "dBm/nm", None),
    "ando": (ando(lines(NM, DBM, separator=", ")), "dBm", None),
    "ando linear density": (ando(lines(NM, [f"{mw:.9E}" for mw in MW]), 1), "dBm/nm", None),
    "anritsu in dBm": (anritsu("Write", DBM, MW[::-1]), "dBm", "air"),
    "anritsu after a calculated trace": (anritsu("Calculate", [5] * 5, MW), "dBm", "vacuum"),
    "agilent in W": (agilent(1549.8, 1550.2, "nm", "W", [p / 1000 for p in MW]), "dBm", "air"),
    "agilent in THz": (agilent(THZ[-1], THZ[0], "THz", "dBm", DBM[::-1]), "dBm", "vacuum"),
    "thorlabs in THz": (thorlabs("THz", "dBm", THZ[::-1], DBM[::-1]), "dBm", "vacuum"),
    "thorlabs in vacuum": (thorlabs("nm_vac", "mW", NM, MW), "dBm", "vacuum"),
    "bare table": (lines(NM, DBM), "dBm", None),
    "bare table in m": (lines([nm / 1e9 for nm in NM], DBM, separator="  "), "dBm", None),
    "table in THz": ("f / THz\tP / mW\n" + lines(THZ, MW, separator="\t"), "dBm", "vacuum"),
    "table with a row of units": (
        "Run 7\nair wavelength,level\nnm,dBm/nm\n" + lines(NM, DBM),
        "dBm/nm",
        "air",
    ),
    "table by numpy": (
        "# wavelength_nm power_uW\n" + lines(NM, [p * 1000 for p in MW], separator=" "),
        "dBm",
        None,
    ),
    "table with the levels first": (
        "Level [dBm],λ [µm]\n" + lines(DBM, [nm / 1000 for nm in NM]),
        "dBm",
        None,
    ),
}


def saved(text, encoding="utf-8"):
    Path("trace.dat").write_bytes(text.encode(encoding))
    return "trace.dat"


@pytest.mark.parametrize("name", REAL)
def test_real_files(cli, shared, name):
    points, peak_nm, level, width_nm, resolution_nm, medium = REAL[name]
    found = cli("trace", shared / "traces" / name, "--json").json
    assert (found["points"], found["medium"]) == (points, medium)
    assert found["level_unit"] == ("dBm/nm" if "density" in name else "dBm")
    assert (found["peak_nm"], found["resolution_nm"]) == pytest.approx(
        (peak_nm, resolution_nm), abs=5e-5
    )
    assert found["peak_level"] == pytest.approx(level, abs=5e-4)
    assert width_nm is None or found["width_3db_nm"] == pytest.approx(width_nm, abs=5e-5)


@pytest.mark.parametrize("name", VARIANTS)
def test_variants(name):
    text, unit, medium = VARIANTS[name]
    trace = read_trace(saved(text.replace("\n", "\r\n")))
    assert trace.wavelengths_nm == pytest.approx(NM, abs=1e-4)
    assert trace.levels == pytest.approx(DBM)
    assert (trace.level_unit, trace.medium) == (unit, medium)


@pytest.mark.parametrize("name", [name for name in REAL if "laser" not in name])
@pytest.mark.parametrize(
    ("separator", "mark", "encoding"),
    [(",", ".", "utf-8-sig"), (";", ",", "cp1252"), ("\t", ",", "utf-16")],
)
def test_a_spreadsheets_copy_reads_the_same(shared, name, separator, mark, encoding):
    original = shared / "traces" / name
    text = original.read_text(encoding="ascii").replace("\0", "").replace("\x1a", "")
    rows = csv.reader(text.splitlines(), delimiter=";" if "thorlabs" in name else ",")
    with Path("copy.txt").open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator).writerows(
            [*(cell.strip().replace(".", mark) for cell in row), *[""] * (5 - len(row))]
            for row in rows
        )
    assert analyse_trace(read_trace("copy.txt")) == analyse_trace(read_trace(original))


def test_a_workbook():
    book = openpyxl.Workbook()
    for row in [("Wavelength (nm)", "Level (dBm)"), *zip(NM, DBM, strict=True)]:
        book.active.append(row)
    book.save("trace.xlsx")
    assert read_trace("trace.xlsx").levels == pytest.approx(DBM)


def test_another_trace_of_the_file(cli):
    path = saved(anritsu("Write", DBM, [*MW[1:], MW[0]]))
    found = cli("trace", path, "--trace", "b", "--json").json
    assert (found["peak_nm"], found["medium"]) == (1549.9, "vacuum")
    assert "It has: A, B" in cli("trace", path, "--trace", "C").err


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("", "not a trace"),
        (yokogawa("", lines(NM[:4], DBM[:4])), "4 samples where its header says 5"),
        (yokogawa("", lines(NM, DBM).replace(".", ",")), "decimal commas"),
        (ando(lines(NM, DBM)).partition('"')[0], "cut short"),
        (anritsu("Calculate", MW, MW).replace("Fix", "Calculate"), "not a power"),
        (lines(NM, MW), "no unit of power"),
        ("nm,loss (dB)\n" + lines(NM, DBM), "no unit of power"),
        (lines([1550] * 5, DBM), "repeat or turn back"),
        (lines(NM, [*DBM[:4], "nan"]), "line 5 has 'nan'"),
        (lines(NM, [*DBM[:4], 9.91e37]), "cannot be a reading"),
        (lines(range(5), DBM), "with no unit"),
        (lines(NM, [-210] * 5), "no sample has any power"),
    ],
)
def test_doubtful_files_are_refused(text, why):
    with pytest.raises(Refused, match=why):
        read_trace(saved(text))


@given(st.sampled_from([text for text, _, _ in VARIANTS.values()]), st.data())
def test_damage_never_gives_a_traceback(text, data):
    parts = re.split(r"([,;\n])", text)
    for _ in range(3):
        place = data.draw(st.integers(0, len(parts) - 1))
        parts[place] = data.draw(st.sampled_from(["", "\n", ",", "0", '"', "1e999", "-1", "x"]))
    try:
        trace = read_traces("".join(parts), "damaged")[0]
    except TraceError:
        return
    assert math.isfinite(analyse_trace(trace).centre_nm)


def test_figures_of_a_known_spectrum():
    nm = np.linspace(1545, 1555, 10001)
    mw = sum(p * np.exp(-(((nm - at) / 0.05) ** 2) / 2) for p, at in ((1, 1550), (0.25, 1552)))
    figures = analyse_trace(read_trace(saved(lines(nm, mw + 1e-9)), level_unit="mW"), 60)
    assert figures.width_3db_nm == pytest.approx(0.1 * math.sqrt(0.6 * math.log(10)), abs=1e-5)
    assert figures.centre_nm == pytest.approx(1550.4, abs=1e-4)
    assert figures.spectral_width_nm == pytest.approx(2.35 * math.hypot(0.8, 0.05), abs=1e-4)
    assert (figures.smsr_db, figures.side_mode_nm) == pytest.approx((6.0206, 1552), abs=1e-4)


def test_air_to_vacuum(cli, shared):
    thorlabs_file = read_trace(shared / "traces" / "thorlabs_osa203_air_mw.csv").in_vacuum()
    ends_nm = [1e7 / 10000.183594, 1e7 / 3999.980225]  # the wavenumbers in its header
    assert thorlabs_file.wavelengths_nm[[0, -1]] == pytest.approx(ends_nm, abs=3e-4)
    assert air.to_vacuum_nm(np.array([1523.962])) == pytest.approx(1524.378, abs=1e-3)  # krypton
    path = saved(lines(NM, DBM))
    assert "--medium air" in cli("trace", path, "--vacuum").err
    found = cli("trace", path, "--vacuum", "--medium", "air", "--json").json
    assert (found["peak_nm"], found["medium"]) == (pytest.approx(1550.4235, abs=1e-3), "vacuum")


def test_a_plot(cli):
    path = saved(lines(NM, DBM))
    assert "1550.0000 nm" in cli("trace", path, "--plot", "plot.png").out
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")
    assert cli("trace", path, "--plot", path).status == 2
