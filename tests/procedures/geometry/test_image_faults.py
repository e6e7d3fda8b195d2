"""Images that give a plausible wrong number unless they are refused or read as they are stored."""

import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from pytest import approx

from fibrecal import Refused, measure_endface
from procedures.geometry.imaging.picture import decode
from simulators.microscope import FibreEnd, Mask

FIBRE = FibreEnd(126.3, core_offset_um=0.3)
WIDE = {"width": 400, "height": 400}


def levels(path):
    return np.asarray(Image.open(path)).astype(float)


def saved(path, array, kind=np.uint8):
    Image.fromarray((array if kind is np.float32 else np.rint(array)).astype(kind)).save(path)
    return path


def diameter(path, **options):
    return measure_endface(path, "0.5 um", **options).result("cladding-diameter").value


@pytest.mark.parametrize(
    ("name", "spoil", "kind", "side"),
    [
        ("over.png", lambda a: np.minimum(2 * a, 255), np.uint8, "bright"),
        ("over.jpg", lambda a: np.minimum(2 * a, 255), np.uint8, "bright"),
        ("twelve-bits.tif", lambda a: np.minimum(32 * a, 4095), np.uint16, "bright"),
        ("own-ceiling.png", lambda a: np.minimum(2 * a, 235), np.uint8, "bright"),
        ("float.tif", lambda a: np.minimum(a / 100, 1), np.float32, "bright"),
        ("red.png", lambda a: np.dstack([np.minimum(2 * a, 255), a, a / 2]), np.uint8, "bright"),
        (
            "one-side.png",
            lambda a: np.minimum(a * np.linspace(0.6, 1.6, 340), 255),
            np.uint8,
            "bright",
        ),
        ("black.png", lambda a: np.maximum(a - 100, 0), np.uint8, "dark"),
        ("own-floor.png", lambda a: np.maximum(a, 100), np.uint8, "dark"),
    ],
)
def test_a_clipped_edge_is_refused(photo, tmp_path, name, spoil, kind, side):
    grey = levels(photo(replace(FIBRE, in_ferrule=True)))
    with pytest.raises(Refused, match=f"{side} side of the edge are clipped"):
        diameter(saved(tmp_path / name, spoil(grey), kind))


def test_clipping_away_from_the_edge_does_no_harm(photo, tmp_path):
    grey = np.minimum(2 * levels(photo(FIBRE)), 255)
    assert (grey == 255).sum() > 50
    found = measure_endface(saved(tmp_path / "core.png", grey), "0.5 um")
    assert found.results[0].value == approx(126.3, abs=0.02)
    assert found.results[2].value == approx(0.3, abs=found.results[2].U)
    noiseless = photo(replace(FIBRE, core="unlit"), noise=0.0)
    assert diameter(noiseless) == approx(126.3, abs=0.02)


def test_a_table_names_its_clipped_image(typed, photo, tmp_path, annex_plan):
    plan = annex_plan.partition("[procedure.fibre]")[0].replace('"dots"', '"annulus"')
    ring = np.minimum(2 * levels(photo(Mask("annulus", 125.6, 125.6))), 255)
    saved(tmp_path / "ring.png", ring)
    with pytest.raises(Refused, match=r"ring\.png: .* clipped"):
        typed(
            plan.replace("fit =", 'pixel_size = "0.5 um"\nfit ='),
            calibration="artefact,image\nmask,ring.png",
        )


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    ("form", "mode", "options"),
    [
        ("TIFF", "L", {}),
        ("TIFF", "RGB", {"compression": "tiff_lzw"}),
        ("PNG", "L", {}),
        ("JPEG", "L", {"quality": 100}),
    ],
)
def test_an_orientation_tag_changes_nothing(orientation, form, mode, options):
    stored = np.random.default_rng(0).integers(0, 255, (40, 56), dtype=np.uint8)
    exif, file = Image.Exif(), io.BytesIO()
    exif[0x0112] = orientation
    Image.fromarray(stored).convert(mode).save(file, form, exif=exif, **options)
    assert np.abs(decode(file.getvalue()).grey - stored).max() <= 2


def test_unequal_pixels_keep_their_axes_in_a_tagged_tiff(photo, tmp_path):
    Image.open(photo(FIBRE, pixel_y_um=0.525)).save(tmp_path / "o6.tif", tiffinfo={0x0112: 6})
    found = measure_endface(tmp_path / "o6.tif", "0.5 um", pixel_height="0.525 um")
    assert found.result("cladding-non-circularity").value < 3e-4


@pytest.mark.parametrize(
    ("core", "cladding", "in_ferrule", "nominal"),
    [
        (114, 140, False, None),
        (114, 140, True, "125 um"),
        (130, 150, False, None),
        (114, 125, False, None),
        (118, 125, True, None),
        (125, 140, False, "140 um"),
    ],
)
def test_a_wide_core_is_not_the_cladding(photo, core, cladding, in_ferrule, nominal):
    path = photo(FibreEnd(cladding, core="step", core_um=core, in_ferrule=in_ferrule), **WIDE)
    assert diameter(path, nominal_diameter=nominal) == approx(cladding, abs=0.02)


@pytest.mark.parametrize(
    ("core", "cladding", "nominal", "message"),
    [
        (125, 140, None, "either of two edges"),
        (115, 160, "125 um", "either of two edges"),
        (118, 125, None, "core's light reaches"),
    ],
)
def test_a_cladding_that_cannot_be_told_is_refused(photo, core, cladding, nominal, message):
    path = photo(FibreEnd(cladding, core="step", core_um=core), **WIDE)
    with pytest.raises(Refused, match=message):
        diameter(path, nominal_diameter=nominal)


def test_a_coating_is_not_the_cladding(photo, tmp_path):
    fibre, coating = (FibreEnd(80), FibreEnd(165, core="unlit"))
    both = (levels(photo(fibre, **WIDE)) + levels(photo(coating, **WIDE))) / 2
    assert diameter(saved(tmp_path / "coated.png", both)) == approx(80, abs=0.03)
