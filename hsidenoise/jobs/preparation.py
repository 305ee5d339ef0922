"""What is done to a cube before it is denoised: calibration, the sensor, the mask and the window."""

import zlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from hsidenoise.cube import Array, Spectra, Window, extent, whole
from hsidenoise.errors import HsiError, warn
from hsidenoise.io import Reader, Wrapper, check_mask, cropped, open_mask, placed, windows
from hsidenoise.jobs.calibration import dark_start
from hsidenoise.jobs.frame_counter import counter_bands, with_counter
from hsidenoise.jobs.request import Request
from hsidenoise.jobs.resume import run_name
from hsidenoise.jobs.sensor import check_fit, misfit_error, with_sensor
from hsidenoise.pipeline import Block, Correction, Settings, exclude_wrapped_counts
from hsidenoise.ranges import window_text
from hsidenoise.wording import counted, option

SAMPLE_VALUES = 1 << 20


class _Excluding(Wrapper):
    """`source`, with a mask's non-zero pixels and the lines from `dark_from` on excluded."""

    def __init__(self, source: Reader, mask: Reader | None, dark_from: int | None) -> None:
        super().__init__(source)
        self.user_mask, self.dark_from = mask, dark_from or source.shape[0]
        if mask:
            self.depends_on(mask)

    def excluded(self, window: Window) -> Array:
        found = self.user_mask.read(window) != 0 if self.user_mask else np.zeros((*extent(window), 1), bool)
        found[max(self.dark_from - window[0].start, 0) :] = True
        return found


@dataclass(frozen=True)
class Input:
    """An open cube, ready to be denoised."""

    source: Reader
    settings: Settings  # with this cube's band numbers
    options: Sequence[str]  # those that `settings` lacks, for a line of history
    steps: dict[str, str]  # what was done to it, by name, for a report
    has_white: bool
    correction: Correction | None
    files: Sequence[Path]  # that no output may replace
    digest: Callable[[], str] | None = None  # gives the word by which --resume knows the input's files

    @cached_property
    def words(self) -> list[str]:
        """The line of history, after the words of the settings."""
        return [*self.options, *([self.digest()] if self.digest else [])]

    @property
    def run(self) -> str:
        return run_name([*self.settings.words(), *self.words]) if self.digest else ""


def _excluded_pixels(source: Reader) -> tuple[int, int]:
    """Their number, and a checksum of their places."""
    count, checksum, (rows, columns) = 0, 0, whole(source.shape)
    step = max(1, rows.stop // len(windows(source)))
    for top in range(0, rows.stop, step):
        found = source.excluded((slice(top, min(top + step, rows.stop)), columns))
        assert found is not None
        count, checksum = count + int(found.sum()), zlib.crc32(found.tobytes(), checksum)
    return count, checksum


def _sample_of(raw: Reader, part: Window) -> Spectra:
    """Some whole rows of `part`."""
    down, across = part
    count = max(1, SAMPLE_VALUES // (extent(part)[1] * raw.shape[2]))
    rows = np.unique(np.linspace(down.start, down.stop - 1, count).astype(int)).tolist()
    return np.vstack([Block.read(raw, (slice(row, row + 1), across)).floats()[0] for row in rows])


def prepare(request: Request, raw: Reader, path: Path | None, held: ExitStack) -> Input:
    """`raw` is the whole cube, read from `path` if it is a file's. `held` closes what is opened."""
    selection, calibration, mask = request.selection, request.calibration, request.mask
    dark_from = dark_start(raw)
    calibration = calibration.for_capture(path, has_dark_lines=bool(dark_from)) if path else calibration
    if calibration.is_asked:  # wrapped counts cannot be recognised once they are calibrated
        exclude_wrapped_counts(raw, _sample_of(raw, placed(raw, selection.window)), "becomes NaN")
    source, said, notes = calibration.apply(raw, dark_from, selection, held)
    words, steps = list(said), {"calibration": "; ".join(notes)} if notes else {}
    settings, correction = request.settings, None
    if sensor := request.sensor:
        part = placed(raw, selection.window)
        why, drew_warning = check_fit(sensor, raw, part)
        if why:
            if settings.has_fixed_filter:
                raise misfit_error(sensor, raw, why)
            warn(
                f"{sensor.name} does not fit {raw.name}: {why}. The sensor file is not used; "
                "learn the camera again."
            )
            settings, steps["sensor"] = (
                replace(settings, ignores_sensor=True),
                f"{sensor.name} was not used: {why}",
            )
        else:
            source, whole_width = with_sensor(source, sensor)
            correction, defects = (
                replace(whole_width.in_columns(part[1]), drew_warning=drew_warning),
                int(sensor.replaced[part[1]].sum()),
            )
            steps["sensor"] = (
                f"{sensor.name}, with its offsets, gains and {counted(defects, 'defective element')}"
            )
    if isinstance(mask, Path):
        mask = held.enter_context(open_mask(mask, raw))
    if mask:
        check_mask(mask, raw)
    if mask or dark_from:
        source = _Excluding(source, mask, dark_from)
    source = cropped(source, window := selection.window)
    if window:
        words.append(f"window={window_text(window, ':')}")
        steps["window"] = "rows {}, columns {}".format(*window_text(window).split(","))
    if dark_from:
        steps["dark lines"] = f"from line {dark_from + 1} on, left as they are"
    if mask or dark_from:
        count, checksum = _excluded_pixels(source)
        pixels, cause = (
            source.shape[0] * source.shape[1],
            f"{mask.name} is non-zero in" if mask else "the shutter was closed in",
        )
        if count == pixels:
            advice = (
                "A mask marks the pixels to leave alone; invert it"
                if mask
                else f"Give a {option('window')} of lit lines"
            )
            raise HsiError(f"{cause} every pixel of {raw.name} that was asked for. {advice}.")
        if mask:
            words.append(f"mask={checksum:08x}")
            steps["mask"] = f"{mask.name}; {count / pixels:.1%} of the pixels are left as they are"
    if (counter := counter_bands(raw, placed(raw, window))) is not None:
        source = with_counter(source, counter, is_calibrated=calibration.is_asked)
    if request.drop_bands:
        words.append("drop_bands=true")
    settings = replace(settings, bands=settings.bands.resolved(source))
    files = [*source.files, *filter(None, [request.sensor_file])]
    return Input(
        source, settings, words, steps, bool(calibration.white or calibration.white_window), correction, files
    )
