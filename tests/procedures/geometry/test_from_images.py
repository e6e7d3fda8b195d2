"""The procedures on images: named in a table, saved at a prompt, and simulated."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
from PIL import Image
from pytest import approx

import fibrecal
from fibrecal import Refused, Stopped, examples
from fibrecal.evaluation.sections import recompute
from fibrecal.execution.live import start
from fibrecal.planning.loading import load_job
from fibrecal.station.bench_source import BenchSource
from fibrecal.tools.validation.trial import trial
from fibrecal.tools.validation.truths import true_values
from sequencer.clock import VirtualClock
from simulators.microscope import FibreEnd, Mask, Speck

CAMERA = {"pixel_x_um": 0.51, "pixel_y_um": 0.495, "edge_bias_um": -0.25}
FIBRE = FibreEnd(125.64, 0.001, core="step", core_um=50, core_offset_um=0.4j)
BENCH = '[instruments.camera]\nmodel = "image-folder"\nfolder = "saved"\npixel_size = "0.5 um"\n'
MEASUREMENT = '[[procedure]]\nname = "geometry-measurement"\n'
METHOD_B = '[[procedure]]\nname = "non-circularity-bias"\ncalibrated_below = "0.1 %"\nrepeats = 2\n'


def unmarked(path):
    """As a real camera would have saved it."""
    Image.open(path).copy().save(path)
    return path


@pytest.fixture
def image_plan(annex_plan):
    plan = annex_plan.replace("fit =", 'pixel_size = "0.5 um"\nfit =')
    return plan.replace('"dots"', '"dots"\npitch = "31.4 um"')


@pytest.fixture
def calibrated(typed, photo, image_plan):
    """Makes a calibration run from one image each of a mask and a fibre."""

    def calibrate(keep=lambda path: path):
        mask = keep(photo(Mask("dots", 31.4, 31.4, 5), **CAMERA))
        fibre = keep(photo(FIBRE, **CAMERA))
        table = f"artefact,image\nmask,{mask.name}\nfibre,{fibre.name}"
        return typed(image_plan, out="parent", calibration=table)

    return calibrate


@pytest.mark.parametrize(
    ("pattern", "rotation_deg"), [("dots", 0), ("dots", -6), ("lines", 5), ("annulus", 20)]
)
def test_each_mask_gives_the_true_scales_and_offset(
    typed, photo, image_plan, pattern, rotation_deg
):
    mask = Mask(pattern, 31.4, 31.4, 5, dust=(Speck(15 + 12j, 2),))
    plan = image_plan.replace("dots", pattern)
    if pattern == "annulus":
        mask, plan = Mask(pattern, 125.6, 125.6), plan.replace('pitch = "31.4 um"', "")
    images = photo(mask, 1j, rotation_deg, **CAMERA), photo(FIBRE, **CAMERA)
    found = typed(plan, calibration=f"artefact,image\nmask,{images[0]}\nfibre,{images[1]}")
    assert found["geometry-scale-x"].value == approx(1.02, abs=1e-4)
    assert found["geometry-scale-y"].value == approx(0.99, abs=1e-4)
    assert found["geometry-offset"].value == approx(0.5, abs=0.02)


@pytest.mark.parametrize("pattern", ["dots", "lines"])
def test_a_mask_of_one_square_needs_no_pitch(typed, photo, image_plan, pattern):
    plan = image_plan.partition("[procedure.fibre]")[0].replace('pitch = "31.4 um"', "")
    image = photo(Mask(pattern, 125.6, 125.6, 2), 0j, 4, **CAMERA)
    found = typed(plan.replace("dots", pattern), calibration=f"artefact,image\nmask,{image}")
    assert [each.value for each in found.last.results[:2]] == approx([1.02, 0.99], abs=2e-4)


@pytest.mark.parametrize("pattern", ["dots", "lines"])
def test_an_array_shows_the_distortion(typed, photo, image_plan, pattern):
    plan = image_plan.partition("[procedure.fibre]")[0] + (
        f'[procedure.linearity]\nserial = "L"\npattern = "{pattern}"\nspacing = "20 um"\n'
        'certificate = { number = "C-L", expanded = "0.01 um" }'
    )
    mask = photo(Mask("dots", 31.4, 31.4, 5))

    def u_linearity(distortion):
        array = photo(Mask(pattern, 20, 20, 8), distortion=distortion)
        found = typed(plan, calibration=f"artefact,image\nmask,{mask}\nlinearity,{array}")
        return found["geometry-scale"].budget[-1].u

    # The local scale is 1 + d (x² + y²/3) / (100 µm)². Over these intervals it lies up to 0.30 d
    # from its mean.
    assert u_linearity(0.03) == approx(0.30 * 0.03 / 3**0.5, rel=0.15)
    assert u_linearity(0) < 7e-4


def test_a_calibration_scales_an_image_both_ways_alike(calibrated, typed, photo, tmp_path):
    assert not calibrated(unmarked).simulated
    fibre = replace(FIBRE, diameter_um=124.2, non_circularity=0.008, axis_deg=70)
    path = unmarked(photo(fibre, 3, **CAMERA))
    found = fibrecal.measure_endface(path, calibration="parent")
    diameter, oval, concentricity = (result.value for result in found.results)
    assert (diameter, 100 * oval, concentricity) == approx((124.2, 0.8, 0.4), abs=0.02)
    assert found.results[0].u > 0.05
    assert not found.simulated
    plan = MEASUREMENT + 'readings = "items.csv"\ncalibration = "parent"'
    run = typed(plan, out="child", items=f"image\n{path.name}")
    assert [each.value for each in run.results] == approx([diameter, oval, concentricity])
    assert [each.u for each in run.results] == approx([each.u for each in found.results], rel=0.01)
    with run.journal() as journal:
        assert path.read_bytes() in map(journal.content, list(journal.entries("input")))


def test_a_simulated_calibration_marks_all_that_it_scales(calibrated, cli, typed, photo):
    assert calibrated().simulated
    path = unmarked(photo(FIBRE, **CAMERA))
    assert cli("endface", path, "--calibration", "parent", "--json").json["simulated"]
    plan = MEASUREMENT + 'readings = "items.csv"\ncalibration = "parent"\nworking_standard = true'
    run = typed(plan, out="child", items=f"image\n{path.name}")
    assert run.simulated
    assert "SIMULATED" in (run.folder / "certificate.html").read_text(encoding="utf-8")
    assert "simulated = true" in run.sections[0].evaluation.snippet


def test_a_calibration_refuses_any_other_state(calibrated, typed, photo, annex_plan):
    calibrated()
    same = photo(FIBRE)
    for path, options, message in [
        (same, {"edge": "40 %"}, "edge criterion '50 %', not '40 %'"),
        (same, {"rejection": 5}, "point rejection"),
        (photo(FIBRE, width=400), {}, "image size"),
        (photo(replace(FIBRE, in_ferrule=True)), {}, "lighting"),
    ]:
        with pytest.raises(Refused, match=message):
            fibrecal.measure_endface(path, calibration="parent", **options)
    plan = MEASUREMENT + 'readings = "items.csv"\ncalibration = "parent"\n'
    with pytest.raises(Refused, match="made from images"):
        typed(plan + 'edge = "50 %"\nfit = "ellipse"', items="diameter (um)\n125")
    with pytest.raises(Refused, match="same image"):
        typed(plan, items=f"image\n{same}\n{shutil.copy(same, 'copy.png')}")
    typed(annex_plan, out="typed")
    with pytest.raises(Refused, match="made from typed readings"):
        fibrecal.measure_endface(same, calibration="typed")


def test_method_a_finds_a_bias_that_a_round_artefact_hides(typed, photo):
    plan = '[[procedure]]\nname = "non-circularity-bias"\nreadings = "turns.csv"\n'
    rows = [f"{a},{photo(FIBRE, 0j, a, skew=0.006)}" for a in (0, 60, 120)]
    found = typed(plan + 'pixel_size = "0.5 um"', turns="\n".join(["rotation (deg),image", *rows]))
    assert "understates the bias" in " ".join(found.last.departures)
    assert found["non-circularity-bias"].value == approx(0.006, abs=2e-4)


@pytest.fixture
def attended(files, tmp_path):
    """Runs method B on a real folder. At each prompt, the next list of files is saved into it."""

    def run(*batches):
        job, prompts, waiting = load_job(*files(METHOD_B, BENCH)), [], list(batches)

        def operator(prompt, _):
            prompts.append(prompt.text)
            for number, path in enumerate(waiting.pop(0) if waiting else ()):
                shutil.copy(path, tmp_path / "saved" / f"{len(prompts)}-{number}.PNG")
            return prompt.default

        start(job, BenchSource(job.bench.bench, VirtualClock(), operator), tmp_path / "run")
        return fibrecal.open_run("run"), prompts

    (tmp_path / "saved").mkdir()
    return run


def test_only_new_and_usable_images_count(attended, photo):
    old, good, other = (unmarked(photo(FIBRE)) for _ in range(3))
    shutil.copy(old, "saved")
    run, prompts = attended([], [good, photo(FIBRE, 40)], [good], [other])
    assert "no new image" in prompts[1]
    assert "cut off" in prompts[2]
    assert "that very image" in prompts[3]
    assert not run.simulated
    with run.journal() as journal:
        kept = [journal.content(entry) for entry in list(journal.entries("image"))]
    assert kept == [good.read_bytes(), other.read_bytes()]
    shutil.rmtree("saved")
    assert recompute(run)[0].evaluation.results[0].value == approx(0.002, abs=2e-4)


def test_a_run_that_gets_no_images_stops(attended):
    with pytest.raises(Stopped, match="0 of 2 images"):
        attended()


def test_the_simulated_camera_serves_masks_and_a_moved_ring(simulated, image_plan):
    plan = image_plan.replace('readings = "calibration.csv"', "repeats = 2")
    plan = plan.partition("[procedure.fibre]")[0]
    plan += '[procedure.linearity]\nserial = "L"\npattern = "annulus"\nspacing = "28 um"\n'
    plan += MEASUREMENT + 'items = ["M"]\nrepeats = 3\n'
    run, bench = simulated(plan + 'mask = { pattern = "annulus", spacing = "124 um" }', BENCH)
    assert len(run.results) == 5
    for result in run.results:
        (truth,) = true_values(bench, result, run.results)
        assert abs(result.value - truth) < 1.5 * result.U < 0.003 * truth
    assert run.simulated


def test_finding_the_procedures_loads_no_image_library():
    code = "import sys, fibrecal.catalogue as c; c.procedures(); print('skimage' in sys.modules)"
    printed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ, check=True
    )
    assert printed.stdout.strip() == "False"


@pytest.mark.slow
def test_the_example_finds_the_hidden_errors():
    folder = examples.folder("geometry")
    comparisons = trial(load_job(folder / "plan.toml", folder / "bench.toml"), seed=3)
    assert len(comparisons) == 15
    assert all(abs(each.error) < 1.5 * each.expanded for each in comparisons)


def test_a_live_runs_images_named_in_a_table_give_its_results(
    simulated, typed, image_plan, tmp_path
):
    plan = image_plan.replace("fit =", "repeats = 2\nfit =")
    run, _ = simulated(plan.replace('readings = "calibration.csv"', ""), BENCH)
    with run.journal() as journal:
        for number, entry in enumerate(list(journal.entries("image"))):
            (tmp_path / f"{number}.png").write_bytes(journal.content(entry))
    table = "artefact,image\nfibre,3.png\nmask,0.png\nfibre,2.png\nmask,1.png"
    again = typed(plan, calibration=table).last.results
    for live, result in zip(run.results, again, strict=True):
        assert (result.value, result.U) == approx((live.value, live.U))


def test_images_take_the_nominal_size_from_the_calibration(typed, photo, image_plan):
    plan = image_plan.replace("fit =", 'nominal_diameter = "80 um"\nfit =')
    plan = plan.replace("125.60", "80").replace("125.64", "80").replace("31.4", "20")
    images = photo(Mask("dots", 20, 20, 5)), photo(FibreEnd(80)), photo(FibreEnd(80.5))
    found = typed(
        plan + MEASUREMENT + 'readings = "items.csv"\ntolerance = "1 um"',
        calibration=f"artefact,image\nmask,{images[0]}\nfibre,{images[1]}",
        items=f"image\n{images[2]}",
    )["cladding-diameter"]
    assert (found.value, found.verdict) == (approx(80.5, abs=0.02), "pass")


def test_an_outlying_image_has_its_step_taken_again(attended, photo):
    def batch(*ovalities):
        return [photo(replace(FIBRE, non_circularity=each)) for each in ovalities]

    run, prompts = attended(batch(0.001, 0.001, 0.02, 0.001, 0.001, 0.001), batch(0.001, 0.001))
    assert len(prompts) == 2
    assert run.results[0].value == approx(0.002, abs=2e-4)
