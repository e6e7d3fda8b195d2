import math

import pytest
from pytest import approx

import fibrecal
from fibrecal import Refused

NAME = "wavemeter-calibration"
TABLE = """reference (nm),device (nm)
1500.0000,1500.0030
1500.0002,1500.0036
1600.0000,1599.9990
1600.0001,1599.9987
"""
BY_WAVELENGTH = {
    "number": "W",
    "expanded": {"1500 nm": "1 pm", "1600 nm": "3 pm"},
    "correction": {"1500 nm": "2 pm", "1600 nm": "-4 pm"},
    "drift": "0 ppm",
}


def test_a_table_worked_by_hand(from_table):
    found = from_table(NAME, TABLE, reference_u="1 pm").results
    assert {each.item: each.value for each in found} == approx(
        {"1500 nm": 0.0032, "1600 nm": -0.0012}
    )
    # Each pair's differences are 0.4 pm apart, so their mean scatters by 0.2 pm.
    assert found[0].u == approx(math.hypot(0.001, 0.0002), rel=1e-3)


def test_the_references_certificate_may_be_a_table(from_table, example_bench):
    bench = example_bench("wavemeter")
    bench["instruments"]["wavemeter"]["certificate"] = BY_WAVELENGTH
    found = from_table(NAME, TABLE, bench).results
    assert [each.value for each in found] == approx([0.0012, 0.0028], abs=1e-7)
    assert [each.u for each in found] == approx(
        [math.hypot(u, 2e-4) for u in (5e-4, 15e-4)], rel=1e-3
    )


@pytest.mark.parametrize(
    "source",
    [
        {
            "model": "fixed-source",
            "wavelengths": "1523.488 nm",
            "expanded": "2 pm",
            "level": "-10 dBm",
        },
        {"model": "manual", "kind": "source", "wavelength": "1550.116 nm", "accuracy": "2 pm"},
    ],
)
def test_against_a_source_of_known_wavelength(job_of, example_bench, against_truth, source):
    known = source | ({} if "level" in source else {"power": "3 dBm"})
    bench = example_bench("wavemeter", wavemeter=None, switch=None, laser=None, known=known)
    bench["simulation"] = {"device": {"offset": "20 pm"}}
    (found,) = against_truth(job_of(bench, {"name": NAME, "source": "known"}))[NAME]
    assert found.expanded < 0.003


def test_a_tunable_laser_alone_is_no_reference(job_of, example_bench):
    with pytest.raises(Refused, match="nothing tells the laser's true wavelength"):
        job_of(example_bench("wavemeter", wavemeter=None, switch=None), {"name": NAME})


def test_a_run_is_the_certificate_of_the_meter_that_it_calibrated(
    job_of, example_bench, against_truth, tmp_path
):
    bench = example_bench("wavemeter")
    bench["simulation"] = {"device": {"offset": "20 pm", "errors": "own"}}
    job_of(bench, {"name": NAME, "wavelengths": ["1500 nm", "1600 nm"]})
    fibrecal.run(
        tmp_path / "plan.toml", tmp_path / "bench.toml", tmp_path / "parent", simulate=True
    )
    bench["instruments"]["device"]["certificate"] = "parent"
    job = job_of(bench, {"name": "source-wavelength", "wavemeter": "device"})
    paper = job.bench.bench.instruments["device"].declared.certificate
    assert [each.number for each in paper.chain] == ["WM-0001"]
    (point,) = against_truth(job)["source-wavelength-point"]
    assert point.expanded < 0.003

    bench["instruments"]["meter"] = {"model": "manual", "kind": "meter", "certificate": "parent"}
    with pytest.raises(Refused, match="no instrument of the kind meter"):
        job_of(bench, {"name": NAME})
