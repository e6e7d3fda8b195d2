"""The worked example of IEC PAS 62129:2004, Annex B, typed in as a laboratory would."""

from pathlib import Path

import pytest

import fibrecal

# By procedure and column. In a sweep of level or temperature, the reference condition comes first.
READINGS = {
    "power-reference": {
        "reference (uW)": [200, 202, 201, 200, 199, 199, 200, 201, 201, 202],
        "osa (uW)": [210, 205, 203, 215, 195, 190, 197, 213, 215, 220],
    },
    "power-wavelength": {
        "wavelength (nm)": [488, 632.8, 780, 850, 1500, 1550, 1600],
        "reference (nW)": [120.2, 120.5, 123, 147, 175.8, 162, 115.5],
        "osa (nW)": [122.5, 130.7, 131, 153.2, 160.5, 152, 120.7],
    },
    "power-polarization": {
        "wavelength (nm)": [850, 850, 1310, 1310, 1550, 1550],
        "osa (uW)": [310, 292, 204, 194, 206, 193],
    },
    "power-linearity": {
        "reference (uW)": [200, 1000, 100, 10, 1, 0.1],
        "osa (uW)": [205, 998, 98.5, 10.11, 1.009, 0.1055],
    },
    "power-temperature": {
        "temperature (degC)": [23, 10, 15, 20, 25, 30, 35],
        "osa (uW)": [200, 202, 204, 199, 197, 200, 207],
    },
    "wavelength-reference": {
        "reference (nm)": [633] * 10,
        "osa (nm)": [632.9, 633, 632.8, 632.8, 632.9, 633, 632.8, 632.7, 632.8, 632.7],
    },
    "wavelength-dependence": {
        "reference (nm)": [650.6, 780.3, 850.1, 1310.7, 1552],
        "osa (nm)": [650.4, 780.5, 850.2, 1310.5, 1552.1],
    },
    "wavelength-temperature": {
        "temperature (degC)": [10, 15, 20, 25, 30, 35],
        "reference (nm)": [633] * 6,
        "osa (nm)": [632.8, 632.7, 632.8, 632.9, 633.1, 633.2],
    },
}
REFERENCE_U = {"power-reference": "2 %", "wavelength-reference": "0 nm"}

# Value and u by the annex's equations without its rounding, worked out apart from fibrecal.
RESULTS = {
    "power-reference": (0.02879372, 0.05031485),
    "power-wavelength": (-0.00119171, 0.04955918),
    "power-polarization": (0, 0.01881091),
    "power-linearity": (-0.00487805, 0.0197144),
    "power-temperature": (0.01, 0.01443376),
    "power-cumulative": (0.03272397, 0.0770619),
    "power-net": (0.00393024, 0.0770619),
    "wavelength-reference": (-0.16, 0.10749677),
    "wavelength-dependence": (0, 0.11547005),
    "wavelength-temperature": (-0.05, 0.14433757),
    "wavelength-cumulative": (-0.21, 0.21382755),
    "wavelength-net": (0.11, 0.21382755),
}


def test_annex_b_is_reproduced():
    plan = ""
    for name, columns in READINGS.items():
        rows = [columns, *zip(*columns.values(), strict=True)]
        table = "\n".join(",".join(map(str, row)) for row in rows)
        Path(f"{name}.csv").write_text(table, encoding="utf-8")
        plan += f'[[procedure]]\nname = "osa-{name}"\nreadings = "{name}.csv"\n'
        plan += f'reference_u = "{REFERENCE_U[name]}"\n' if name in REFERENCE_U else ""
    Path("plan.toml").write_text(plan, encoding="utf-8")
    run = fibrecal.evaluate("plan.toml", "run")
    for name, (value, u) in RESULTS.items():
        result = run.result(f"osa-{name}")
        assert result.unit == ("1" if name.startswith("power") else "nm")
        found = result.value, result.u, result.k, result.U
        assert found == pytest.approx((value, u, 2, 2 * u), abs=1e-7), name
    table = next(each for each in run.sections if each.name == "osa-power").evaluation.tables[0]
    assert table.header[-1] == "mW, at 0.2 mW"
    # 10 lg(1 + 0.1541 / 1.0327) is 0.604 dB.
    assert list(table.rows[0]) == ["cumulative", "3 ± 16", "0.14 ± 0.61", "0.007 ± 0.031"]
