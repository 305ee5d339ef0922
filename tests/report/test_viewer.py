"""The page of a denoising run, in Chromium."""

import io
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from made_up_runs import cubes, write_page
from PIL import Image

import hsidenoise
from hsidenoise import Metadata
from hsidenoise.pipeline.diagnostics import ChangedPixel
from hsidenoise.report.review import excerpt

playwright = pytest.importorskip("playwright.sync_api")
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")

FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=BROWSER, args=FLAGS)


@pytest.fixture
def visit(browser):
    """Opens a page, which must log nothing and ask for nothing."""
    problems, pages = [], []

    def open_page(path, **options):
        address = Path(path).absolute().as_uri()
        pages.append(page := browser.new_page(**{"viewport": {"width": 1280, "height": 1200}} | options))
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda request: request.url == address or problems.append(request.url))
        page.goto(address)
        if options.get("java_script_enabled", True):
            page.wait_for_selector("#stills", state="hidden")
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not problems


def picture(page, name):
    """A canvas, as rows × columns × RGB."""
    height, data = page.locator(f"#{name}").evaluate(
        """canvas => {
            const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
            copy.drawImage(canvas, 0, 0);
            return [canvas.height, copy.getImageData(0, 0, canvas.width, canvas.height).data.join()];
        }"""
    )
    return np.array(data.split(","), float).reshape(height, -1, 4)[..., :3]


def greys(page, legend, values):
    """What `values` should look like on the scale that a legend gives."""
    low, high = map(float, page.locator(f"#{legend}-legend span").all_inner_texts())
    return 255 * np.clip((values.astype(float) - low) / (high - low), 0, 1)


def spot(page, row, column, shape):
    box = page.locator("#removed").bounding_box()
    return {"x": (column + 0.5) / shape[1] * box["width"], "y": (row + 0.5) / shape[0] * box["height"]}


def chosen(page):
    """The row, column and band on show, counted from 0."""
    band = re.match(r"Band (\d+)", page.inner_text("#band-label"))[1]
    return tuple(int(each) - 1 for each in (page.input_value("#row"), page.input_value("#column"), band))


def assert_readout(page, source, result, error, noise):
    """Within the rounding that the page admits to, which must be well under the noise."""
    at, admitted = chosen(page), re.search(r"by up to (\S+)\.(?!\d)", page.inner_text("#pixel-note"))
    rounding = float(admitted[1]) if admitted else 0
    assert rounding < noise / 4
    before, after = float(source[at]), float(result[at])
    for name, value in (("before", before), ("after", after), ("removed", before - after)):
        assert abs(float(page.inner_text(f"#{name}-value")) - value) <= rounding
    assert float(page.inner_text("#error-value")) == pytest.approx(error[at], rel=0.03)


def curve(page, name):
    """A path of the spectra's chart, in the units of its labelled axis."""
    rules = page.locator("#spectra text[text-anchor=end]").evaluate_all(
        "all => all.map(text => [text.previousSibling.getBBox().y, Number(text.textContent)])"
    )
    heights = re.findall(r",([\d.]+)", page.get_attribute(f"#spectra path.{name}", "d"))
    return np.polyval(np.polyfit(*np.transpose(rules), 1), np.array(heights, float))


def test_a_real_run_by_mouse_and_keyboard(cli, pair, visit):
    cli("denoise noisy.tif out.tif --uncertainty error.tif --report r.html")
    source, result, error = pair.noisy, *(hsidenoise.read(f"{n}.tif").data for n in ("out", "error"))
    page = visit("r.html")
    assert "no significant loss of signal" in page.inner_text("#verdict h2")

    page.click("#band", position={"x": 1, "y": 10})
    page.keyboard.press("ArrowRight")
    page.click("#next")
    page.locator(".panels .frame").nth(1).click(position=spot(page, 7, 29, source.shape))
    assert chosen(page) == (7, 29, 2)
    assert "rounded" not in page.inner_text("#pixel-note")
    assert_readout(page, source, result, error, 200)
    for name, legend, values in (
        ("before", "after", source),
        ("after", "after", result),
        ("removed", "removed", source.astype(float) - result),
    ):
        assert picture(page, name)[..., 0] == pytest.approx(greys(page, legend, values[..., 2]), abs=1)
    assert np.corrcoef(picture(page, "error").sum(2).ravel(), error[..., 2].ravel())[0, 1] > 0.95

    page.keyboard.press("ArrowDown")
    page.keyboard.press("Shift+ArrowLeft")
    assert chosen(page) == (8, 19, 2)
    assert curve(page, "result") == pytest.approx(result[8, 19], abs=5)
    assert np.median(np.abs(curve(page, "input") - source[8, 19])) < 5
    upper, lower = np.split(curve(page, "interval"), 2)
    assert upper - lower[::-1] == pytest.approx(4 * error[8, 19], abs=10)

    frame = page.locator("#after").bounding_box()
    page.hover("#handle", position={"x": 1, "y": frame["height"] - 20})
    page.mouse.down()
    page.mouse.move(frame["x"] + frame["width"] / 4, frame["y"] + 50)
    page.mouse.up()
    assert page.input_value("#wipe") == "25" and chosen(page) == (8, 19, 2)
    screen = np.array(Image.open(io.BytesIO(page.screenshot(clip=frame))))[..., 0]
    middles = [spot(page, 2, column, source.shape) for column in range(36)]
    seen = [screen[int(each["y"]), int(each["x"])] for each in middles]
    assert seen == [*picture(page, "before")[2, :9, 0], *picture(page, "after")[2, 9:, 0]]

    page.check("#colour")
    red = int(re.search(r"\d+", page.inner_text("#after-legend"))[0]) - 1
    assert np.corrcoef(picture(page, "after")[..., 0].ravel(), result[..., red].ravel())[0, 1] > 0.99


def test_a_scene_too_large_to_hold_by_touch(visit, monkeypatch):
    """Its noise is a ten-thousandth of its range, so a difference of rounded pictures would not show it."""
    limits = {"WHOLE_VALUES": 0, "OVERVIEW_PIXELS": 2500, "OVERVIEW_VALUES": 15_000}
    for name, value in (limits | {"CROP_VALUES": 18_000, "SPECTRA_VALUES": 2000}).items():
        monkeypatch.setattr(excerpt, name, value)
    source, result, error = cubes((150, 100, 20), noise=0.1)
    page = visit(write_page(source, result, error, lossy=(6,), rows={6: {"scene_in_residual": 0.5}}), **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert chosen(page)[2] == 6 and "50% of what was removed" in page.inner_text("#band-check")
    assert "One row in 3 and one column in 3" in page.inner_text("#coverage")
    removed = (source - result)[..., 6]
    assert picture(page, "removed")[..., 0] == pytest.approx(greys(page, "removed", removed[::3, ::3]), abs=4)

    page.locator(".panels .frame").nth(1).tap(position=spot(page, 148, 1, source.shape))
    assert np.abs(np.subtract(chosen(page), (148, 1, 6))).max() < 15
    assert "nearest pixel to row" in page.inner_text("#pixel-note")
    assert_readout(page, source, result, error, 0.1)

    page.tap("#show-crop")
    top, bottom, left, right = map(int, re.findall(r"\d+", page.inner_text("#coverage")))
    crop = removed[top - 1 : bottom, left - 1 : right]
    assert picture(page, "removed")[..., 0] == pytest.approx(greys(page, "removed", crop), abs=4)
    page.tap("#next")
    page.locator(".panels .frame").nth(1).tap(position=spot(page, 4, 21, crop.shape))
    assert chosen(page) == (top + 3, left + 20, 7)
    assert_readout(page, source, result, error, 0.1)


def test_one_row_with_fills_gaps_and_markup_in_its_names(visit):
    source, result, error = cubes((1, 60, 4), dtype="float64")
    source[0, :3] = result[0, :3] = -3.4e38
    source[0, 5], source[0, 7], error[0, 9] = 1e200, -1, np.nan
    source[..., 0] = result[..., 0] = result[..., 0] / 5000  # reflectances, left unchanged
    name = "</script><img src=x><!--"
    page = visit(write_page(source, result, error, Metadata(band_names=(name,) * 4, nodata=-1)))
    assert name in page.inner_text("#band-label") and "stretched" in page.inner_text("#coverage")
    assert np.ptp(picture(page, "after")[0, 10:]) > 200
    assert picture(page, "removed")[0, 7].tolist() == [214, 196, 240]

    def readout(column):
        page.fill("#column", str(column + 1))
        page.keyboard.press("Enter")
        return page.inner_text("#readout")

    assert readout(0).startswith("Before -3.4e+38, after -3.4e+38, removed 0")
    assert readout(5).startswith("Before 1e+200")
    assert readout(7).startswith("No data")
    assert "standard error" not in readout(9)
    page.check("#show-crop")
    readout(59)
    assert "columns 13 to 60" in page.inner_text("#coverage")
    assert_readout(page, source, result, error, 1)
    page.press("#band", "Home")
    assert_readout(page, source, result, error, 0.001)


def test_without_javascript(visit):
    source, result, _ = cubes((30, 20, 3))
    page = visit(write_page(source, result, None, model="tnn"), java_script_enabled=False)
    assert page.is_visible("#verdict") and not page.is_visible("#viewer")
    band = int(re.search(r"Band (\d+)", page.inner_text("#stills"))[1]) - 1
    for name, values in (("Before", source), ("After", result), ("Removed", source - result)):
        still = Image.open(io.BytesIO(page.get_by_alt_text(f"{name}, ").screenshot()))
        seen = np.array(still.convert("L").resize((20, 30), Image.Resampling.NEAREST))
        assert np.corrcoef(seen.ravel(), values[..., band].ravel())[0, 1] > 0.99


@pytest.mark.parametrize("is_whole", [True, False])
def test_a_click_shows_a_pixel_that_changed_most(visit, monkeypatch, is_whole):
    if not is_whole:
        for name in ("WHOLE_VALUES", "CROP_VALUES", "SPECTRA_VALUES"):
            monkeypatch.setattr(excerpt, name, 500)
    source, result, error = cubes((40, 50, 12))
    source[37, 2, 9] += 50
    page = visit(write_page(source, result, error, pixels=(ChangedPixel(37, 2, 14.0, False),)))
    page.click("#changed button")
    assert chosen(page) == (37, 2, 9)
    assert float(page.inner_text("#removed-value")) == pytest.approx(50, abs=4)


def test_a_band_without_signal_does_not_set_the_spectras_scale(visit):
    source, result, error = cubes((20, 20, 12))
    source[..., 5] += 1e6
    result[..., 5] += 1e6
    page = visit(write_page(source, result, error, rows={5: {"has_signal": False}}))
    assert curve(page, "result").max() < 5000
