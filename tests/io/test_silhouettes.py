import struct
import warnings
import zlib
from importlib.resources import files

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFilter
from scipy.spatial import KDTree

from dld_cli import DldError, DldWarning, read_shape

pytestmark = pytest.mark.filterwarnings("error::dld_cli.DldWarning")

WIDTH, HEIGHT, CENTRE = 150, 120, (80.3, 52.6)


def radius(angle):
    """Of a shape that no turn or reflection leaves alike."""
    return 36 + 6 * np.sin(3 * angle) + 4 * np.cos(2 * angle + 1)


ANGLES = np.linspace(0, 2 * np.pi, 4000)
TRUTH = CENTRE + radius(ANGLES)[:, None] * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
X, Y = np.meshgrid(np.arange(WIDTH) - CENTRE[0], np.arange(HEIGHT)[::-1] - CENTRE[1])
COVER = np.clip(radius(np.arctan2(Y, X)) - np.hypot(X, Y) + 0.5, 0, 1)
MASK = COVER > 0.5
NOISE = np.random.default_rng(0).normal(size=MASK.shape)


def painted(ground=255, colour=0, cover=MASK, noise=0):
    shades = np.array(ground) + np.multiply.outer(cover * 1.0, np.subtract(colour, ground))
    shades = (shades.T + noise * NOISE.T).T if noise else shades
    return Image.fromarray(np.clip(shades, 0, 255).round().astype(np.uint8))


def saved(tmp_path, image, name="a.png", **options):
    image.save(tmp_path / name, **options)
    return tmp_path / name


def assert_outline(shape, within=0.5):
    points = shape.points
    assert shape.faces is None and KDTree(TRUTH).query(points)[0].max() < within
    steps = np.roll(points, -1, axis=0) - points
    assert np.linalg.norm(steps, axis=1).min() > 0 and np.linalg.norm(steps, axis=1).max() < 1.5
    area = np.sum(points[:, 0] * steps[:, 1] - points[:, 1] * steps[:, 0]) / 2
    assert area == pytest.approx(np.pi * np.mean(radius(ANGLES) ** 2), rel=0.01)


SPELLINGS = {
    "dark.png": (painted(), {}),
    "light.bmp": (painted(0, 255), {}),
    "ones.pgm": (painted(0, 1), {}),
    "one bit.pbm": (painted().convert("1"), {}),
    "fax.tif": (painted().convert("1"), {"compression": "group4"}),
    "16 bits.png": (Image.fromarray((300 + 40000 * COVER).astype(np.uint16)), {}),
    "16 bits.tif": (Image.fromarray((5000 - 900 * COVER).astype(">u2")), {}),
    "floats.tiff": (Image.fromarray(np.where(MASK, 0.7, np.nan).astype(np.float32)), {}),
    "palette.gif": (painted((250, 250, 200), (20, 90, 40)).quantize(4), {}),
    "clear palette.png": (painted(0, 1).convert("P"), {"transparency": 0}),
    "alpha.png": (painted((0, 0, 0, 0), (0, 0, 0, 255), COVER), {}),
    "cut-out.png": (Image.merge("LA", [painted(128, 128, noise=80), painted(0, 255)]), {}),
    "opaque.png": (painted().convert("RGBA"), {}),
    "as bright.webp": (painted((0, 130, 0), (255, 0, 0)), {"lossless": True}),
    "noisy.jpg": (painted((230, 220, 200), (60, 50, 50), COVER, noise=10), {"quality": 60}),
    "coarse.jpeg": (painted(), {"quality": 30}),
    "print.jpg": (painted().convert("CMYK"), {}),
    "blurred.png": (painted(cover=COVER).filter(ImageFilter.GaussianBlur(2)), {}),
    "uneven.png": (Image.fromarray(np.where(MASK, 0, 248 + X / 12).astype(np.uint8)), {}),
    "two labels.png": (Image.fromarray((MASK * np.where(X > 10, 1, 9)).astype(np.uint8)), {}),
    "really a jpeg.png": (painted(), {"format": "JPEG"}),
    "with a preview.jpg": (painted(), {"format": "MPO", "save_all": True, "append_images": [painted().reduce(4)]}),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_any_spelling_gives_the_outline_anticlockwise_with_y_upward(tmp_path, name):
    image, options = SPELLINGS[name]
    assert_outline(read_shape(saved(tmp_path, image, name, **options)))


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif"])
@pytest.mark.parametrize(("orientation", "stored"), [(6, Image.Transpose.ROTATE_90), (2, Image.FLIP_LEFT_RIGHT)])
def test_picture_is_turned_as_its_camera_says(tmp_path, name, orientation, stored):
    exif = Image.Exif()
    exif[274] = orientation
    assert_outline(read_shape(saved(tmp_path, painted().transpose(stored), name, exif=exif)))


def test_specks_and_pinholes_are_passed_over(tmp_path):
    is_speck = (NOISE > 2.7) & (np.abs(radius(np.arctan2(Y, X)) - np.hypot(X, Y)) > 3)
    assert_outline(read_shape(saved(tmp_path, painted(cover=MASK ^ is_speck))))


@pytest.mark.parametrize(
    ("box", "shade", "warning"),
    [((5, 5, 60, 8), 0, "scale bar"), ((70, 60, 85, 75), 255, "holes"), ((3, 3, 28, 28), 180, "fainter patch")],
)
def test_what_is_left_out_is_warned_of(tmp_path, box, shade, warning):
    ImageDraw.Draw(image := painted(cover=COVER)).rectangle(box, shade)
    with pytest.warns(DldWarning, match=warning):
        assert_outline(read_shape(saved(tmp_path, image)))


def test_drawn_line_is_the_object_and_not_its_heavier_scale_bar(tmp_path):
    line = MASK & (radius(np.arctan2(Y, X)) - np.hypot(X, Y) < 1.5)
    ImageDraw.Draw(image := painted(cover=line)).rectangle((5, 3, 100, 12), 0)
    with pytest.warns(DldWarning, match="holes|scale bar"):
        assert_outline(read_shape(saved(tmp_path, image)))


@pytest.mark.parametrize("ground", [0, 255])
@pytest.mark.parametrize("mask", [MASK[:, 70:], MASK[MASK.any(axis=1)][:, MASK.any(axis=0)]], ids=["cut", "cropped"])
def test_object_at_the_edge_is_closed_there(tmp_path, ground, mask):
    with pytest.warns(DldWarning, match="touches the picture's edge"):
        x, y = read_shape(saved(tmp_path, painted(ground, 255 - ground, mask))).points.T
    assert np.sum(x * np.roll(y, -1) - y * np.roll(x, -1)) / 2 == pytest.approx(mask.sum(), rel=0.005)


def test_level_inside_and_label(tmp_path):
    cone = Image.fromarray(np.clip(100 + 3 * (np.hypot(X, Y) - radius(np.arctan2(Y, X))), 0, 255).astype(np.float32))
    assert_outline(read_shape(saved(tmp_path, cone, "a.tif"), level=100), within=0.05)
    clear = saved(tmp_path, SPELLINGS["alpha.png"][0])
    assert_outline(read_shape(clear, level=128))
    assert_outline(read_shape(clear, inside="below"))
    half = saved(tmp_path, painted(cover=X > 0))
    with pytest.raises(DldError, match="--inside"):
        read_shape(half)
    with pytest.warns(DldWarning, match="edge"):
        assert read_shape(half, inside="below").points[:, 0].min() == pytest.approx(80.5, abs=0.2)
    labels = saved(tmp_path, Image.fromarray(np.where(MASK, 3, 7 * (X > 0)).astype(np.uint8)))
    assert_outline(read_shape(labels, label=3))
    for options, cause in [({"label": 4}, "from 0, 3, 7"), ({"label": "leaf"}, "a shade"), ({"level": 9}, "0 to 7")]:
        with pytest.raises(DldError, match=cause):
            read_shape(labels, **options)


@pytest.mark.parametrize("name", ["astronaut.png", "brick.png", "camera.png", "coins.png", "text.png"])
def test_photograph_with_no_clear_object_is_refused(name):
    with pytest.raises(DldError, match="no clear object"):
        read_shape(files("skimage.data") / name)


def test_refusals(tmp_path):
    ImageDraw.Draw(framed := painted()).rectangle((0, 0, WIDTH - 1, HEIGHT - 1), outline=0, width=2)
    pages = {"save_all": True, "append_images": [painted(0, 255)]}
    for image, name, options, cause in [
        (painted(9, 9), "a.png", {}, "is blank"),
        (painted(128, 128, noise=30), "a.png", {}, "no clear object"),
        (framed, "a.png", {}, "has a frame"),
        (painted(), "a.tif", pages, "several pages"),
        (painted(), "a.gif", pages, "several pages"),
        (painted(), "a.png", {"format": "EPS"}, "not a picture"),
    ]:
        with pytest.raises(DldError, match=cause):
            read_shape(saved(tmp_path, image, name, **options))


@pytest.mark.parametrize("side", [9_000, 12_000, 60_000])
def test_bomb_is_refused_before_it_is_unpacked(tmp_path, refused_lightly, side):
    data = saved(tmp_path, painted()).read_bytes()
    header = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
    (tmp_path / "a.png").write_bytes(data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])
    with warnings.catch_warnings(action="error"):
        refused_lightly(tmp_path / "a.png", "limit .*80,000,000")


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_damage(tmp_path, survives_damage, name):
    survives_damage(saved(tmp_path, painted().reduce(10), name))


def test_silhouettes_that_another_program_drew(shared):
    for path in (shared / "cases/outlines/silhouettes").iterdir():
        truth = read_shape(shared / f"cases/outlines/truth/{path.stem}.csv").points
        assert KDTree(read_shape(path).points / 4).query(truth)[0].max() < 0.5
