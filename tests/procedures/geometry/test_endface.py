"""`fibrecal endface` on images whose truth is known."""

import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from pytest import approx
from scipy import ndimage

from fibrecal import Refused, measure_endface
from procedures.geometry.imaging.overlay import CLADDING, CORE, REJECTED
from procedures.geometry.imaging.picture import decode
from simulators.microscope import Chip, FibreEnd, Speck, damaged

FIBRE = FibreEnd(125.3, 0.006, 30, core_offset_um=0.3 - 0.4j)
STEP = replace(FIBRE, core="step", core_um=62.5)
FINE = {"width": 720, "height": 700, "pixel_x_um": 0.2, "pixel_y_um": 0.2, "noise": 0.02}


def values(path, size="0.5 um", **options):
    return [result.value for result in measure_endface(path, size, **options).results]


def assert_on_target(found, diameter=125.3, non_circularity=0.006, concentricity=0.5):
    assert found[0] == approx(diameter, abs=0.02)
    assert found[1] == approx(non_circularity, abs=0.0003)
    assert found[2] == approx(concentricity, abs=0.02)


@pytest.mark.parametrize("in_ferrule", [False, True])
@pytest.mark.parametrize(("core", "size"), [("single-mode", 10), ("graded", 50), ("step", 62.5)])
def test_a_chipped_noisy_fibre_is_within_the_targets(photo, in_ferrule, core, size):
    chips, dust = damaged(0.1, 125, np.random.default_rng(int(size) + in_ferrule))
    fibre = replace(FIBRE, core=core, core_um=size, in_ferrule=in_ferrule, chips=chips, dust=dust)
    found = measure_endface(photo(fibre, 2 - 1j, shading=0.05, **FINE), "0.2 um")
    assert_on_target([result.value for result in found.results])
    assert found.result("concentricity-error").at["angle_deg"] == approx(306.9, abs=3)
    assert 0.05 < found.rejected < 0.25


def test_an_image_drawn_by_counting_subpixels_agrees(tmp_path):
    y, x = (np.mgrid[:2100, :2100] - 1049.5 + np.array([[[4.3]], [[-7.1]]])) * 0.2 / 3
    glass = (x / 62.7) ** 2 + (y / 62.2) ** 2 < 1
    glass &= (x + y < 85) & (np.hypot(x + 62, y) > 4)
    scene = 0.1 + 0.4 * glass + 0.4 * (np.hypot(x - 0.6, y) < 4.5)
    image = ndimage.gaussian_filter(scene.reshape(700, 3, 700, 3).mean(axis=(1, 3)), 1.5)
    image += np.random.default_rng(0).normal(0, 0.02, image.shape)
    Image.fromarray((65535 * image).astype(np.uint16)).save(tmp_path / "drawn.tif")
    found = measure_endface(tmp_path / "drawn.tif", "200 nm")
    assert_on_target([result.value for result in found.results], 124.9, 1 / 124.9, 0.6)
    assert not found.simulated


def colour_png_16(grey):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    rows = np.repeat(grey, 3, axis=1).astype(">u2")
    data = zlib.compress(b"".join(b"\0" + row.tobytes() for row in rows))
    header = struct.pack(">IIBBBBB", grey.shape[1], grey.shape[0], 16, 2, 0, 0, 0)
    return (
        b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", data) + chunk(b"IEND", b"")
    )


def test_every_format_gives_the_same_result(photo, tmp_path):
    tifffile = pytest.importorskip("tifffile")
    source = photo(STEP)
    image, expected = Image.open(source), values(source)
    ten_bits = np.asarray(image).astype(np.uint16) * 4
    colour = np.dstack([ten_bits] * 3)
    savers = {
        "grey.bmp": image.save,
        "palette.png": image.convert("P").save,
        "alpha.png": image.convert("RGBA").save,
        "blue.bmp": Image.merge("RGB", [Image.new("L", image.size)] * 2 + [image]).save,
        "lzw.tif": lambda path: image.convert("RGB").save(path, compression="tiff_lzw"),
        "grey16.png": Image.fromarray(ten_bits).save,
        "big-endian.tif": lambda path: tifffile.imwrite(path, ten_bits, byteorder=">"),
        "colour16.png": lambda path: path.write_bytes(colour_png_16(ten_bits)),
        "colour16.tif": lambda path: tifffile.imwrite(path, colour),
        "deflated16.tif": lambda path: tifffile.imwrite(path, colour, compression="zlib"),
    }
    for name, save in savers.items():
        save(tmp_path / name)
        grey = decode((tmp_path / name).read_bytes()).grey
        assert np.allclose(grey / grey.max(), ten_bits / ten_bits.max(), atol=1e-6), name
    image.convert("RGB").save(tmp_path / "lossy.jpg", quality=85)
    for name in ("colour16.png", "lossy.jpg"):
        assert_on_target(values(tmp_path / name), *expected)


@pytest.mark.parametrize(
    "fibre",
    [
        replace(FIBRE, core="unlit"),
        replace(FIBRE, core="unlit", in_ferrule=True, dust=(Speck(6 + 3j, 2, 1.0),)),
        replace(STEP, core_brightness=0.15),
        replace(FIBRE, dust=(Speck(1, 2),)),
    ],
)
def test_an_unlit_or_hidden_core_gives_no_concentricity(photo, fibre):
    found = measure_endface(photo(fibre), "0.5 um")
    assert [each.name for each in found.results] == [
        "cladding-diameter",
        "cladding-non-circularity",
    ]
    assert found.results[0].value == approx(125.3, abs=0.03)


@pytest.mark.parametrize(
    ("fibre", "at_um", "message"),
    [
        (FIBRE, 500, "no fibre was found"),
        (FIBRE, 30, "cut off"),
        (replace(STEP, in_ferrule=True), 35 + 35j, "cut off"),
        (replace(STEP, core_um=105), 27, "cut off"),
        (replace(FIBRE, chips=(Chip(0, 160, 20),)), 0, "too damaged"),
        (replace(FIBRE, chips=tuple(Chip(a, 20, 2) for a in range(0, 360, 20))), 0, "too damaged"),
    ],
)
def test_a_missing_cut_or_ruined_fibre_gives_no_number(cli, photo, tmp_path, fibre, at_um, message):
    outcome = cli("endface", photo(fibre, at_um), "--pixel-size", "0.5 um", "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert not list(tmp_path.glob("*overlay*"))


def test_a_core_that_fills_the_field_is_not_taken_for_the_cladding(photo):
    path = photo(STEP, width=160, height=160)
    with pytest.raises(Refused, match="too small for a cladding"):
        values(path)
    assert values(path, nominal_diameter="60 um")[0] == approx(62.5, abs=0.1)


def test_a_field_stop_and_a_scratch_are_seen_through(photo):
    grey = np.asarray(Image.open(path := photo(replace(STEP, in_ferrule=True)))).copy()
    y, x = np.indices(grey.shape)
    grey[(np.hypot(x - 170, y - 160) > 155) | (np.abs(y - 0.3 * x - 110) < 1.2)] = 20
    Image.fromarray(grey).save(path)
    assert_on_target(values(path))
    Image.fromarray(np.hstack([grey, grey])).save(path)
    with pytest.raises(Refused, match="more than one fibre"):
        values(path)


def test_unequal_pixels_and_the_edge_threshold(photo):
    path = photo(STEP, pixel_y_um=0.53)
    assert_on_target(found := values(path, pixel_height="0.53 um"))
    # A Gaussian edge passes 30 % at 0.524 standard deviations; the pixels add a little blur.
    wider = values(path, pixel_height="0.53 um", edge="30 %")[0] - found[0]
    assert wider == approx(2 * 0.524 * 0.56, abs=0.05)


def test_the_command_writes_an_overlay_that_marks_the_chip(cli, photo):
    path = photo(replace(STEP, chips=(Chip(90, 25, 2),)))
    answer = cli("endface", path, "--pixel-size", "0.5um", "--json").json
    assert [each["unit"] for each in answer["results"]] == ["um", "1", "um"]
    assert answer["simulated"]
    drawn = np.asarray(Image.open(answer["overlay"]))[:1000]

    def places(colour):
        return np.argwhere((drawn == tuple(bytes.fromhex(colour[1:]))).all(axis=2))

    assert np.median(places(REJECTED), axis=0) == approx((75, 500), abs=30)
    radii = [np.median(np.hypot(*(places(colour) - 499.5).T)) for colour in (CORE, CLADDING)]
    assert radii[0] / radii[1] == approx(62.5 / 125.3, abs=0.01)
    assert "SIMULATED" in cli("endface", path, "--pixel-size", "0.5 um").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "Give either"),
        (("--pixel-size", "0.5"), "has no unit"),
        (("--pixel-size", "-0.5 um"), "outside"),
        (("--pixel-size", "0.5 um", "--pixel-height", "5 um"), "differ"),
        (("--pixel-size", "0.5 um", "--edge", "steepest"), "threshold"),
        (("--pixel-size", "0.5 um", "--rejection", "nan"), "standard deviations"),
        (("--pixel-size", "0.5 um", "--overlay", "image-1.png"), "the image itself"),
        (("--pixel-size", "0.5 um", "--overlay", "no/such/folder.png"), "cannot be written"),
        (("--calibration", "."), "not a run folder"),
    ],
)
def test_bad_options_are_refused(cli, photo, arguments, message):
    outcome = cli("endface", photo(FIBRE), *arguments)
    assert outcome.status == 2
    assert message in outcome.err


def test_bad_files_are_refused(photo, tmp_path):
    whole, page = photo(FIBRE).read_bytes(), Image.new("L", (64, 64))
    (tmp_path / "text.png").write_text("diameter,125")
    (tmp_path / "half.png").write_bytes(whole[: len(whole) // 2])
    Image.new("1", (8000, 8000)).save(tmp_path / "huge.png")
    Image.new("L", (8, 8)).save(tmp_path / "tiny.png")
    page.save(tmp_path / "black.png")
    page.save(tmp_path / "stack.tif", save_all=True, append_images=[page])
    for name, message in {
        "text.png": "not a PNG",
        "half.png": "incomplete",
        "huge.png": "50 megapixels",
        "tiny.png": "only 8 × 8",
        "black.png": "no fibre",
        "stack.tif": "several images",
        "absent.png": "cannot be read",
    }.items():
        with pytest.raises(Refused, match=message):
            values(tmp_path / name)


def test_without_scikit_image_it_says_what_to_install(cli, photo, mocker):
    mocker.patch("procedures.geometry.images.find_spec", return_value=None)
    for command in (("endface", photo(FIBRE), "--pixel-size", "1 um"), ("demo", "geometry")):
        outcome = cli(*command)
        assert outcome.status == 2
        assert "pip install scikit-image" in outcome.err


@pytest.mark.parametrize(
    ("name", "centre", "cladding", "core"),
    [
        ("19700101003832-J65371-417039B", (524, 347), 289, 107),
        ("19700101005344-J67689-FT27", (573, 414), 287, 116),
        ("19700103050106-J67690-FT37", (561, 431), 289, 121),
        ("19700101031204-J65535FT23", (568, 426), 289, None),
    ],
)
def test_real_images_agree_with_their_rough_figures(shared, name, centre, cladding, core):
    fibre = measure_endface(shared / "endfaces" / f"{name}.jpg", "0.43 um")._fibre
    fitted = fibre.cladding.ellipse
    assert (fitted.x, fitted.y, 2 * fitted.radius) == approx((*centre, cladding), abs=1.5)
    assert (fibre.core and 2 * fibre.core.ellipse.radius) == approx(core, abs=2)
