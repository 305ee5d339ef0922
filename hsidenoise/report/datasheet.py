"""What a learnt sensor says of its camera: in a few lines, and as a page of pictures."""

import numpy as np

from hsidenoise.cube import PerBand, PerLine
from hsidenoise.noise import SensorRecord
from hsidenoise.report import page
from hsidenoise.wording import bands_text, counted, listed, numbered, worded_for


def _spread(values: PerBand, unit: str = "") -> str:
    low, usual, high = (f"{float(f'{each:.3g}'):g}{unit}" for each in np.quantile(values, (0, 0.5, 1)))
    return f"{usual} in the median band, from {low} to {high}"


def _deviation(sensor: SensorRecord, values: PerLine) -> PerBand:
    """Over the sound elements of each band that was learnt."""
    return np.ma.masked_array(values, sensor.defective).std(0).filled(0)[sensor.is_learnt]


@worded_for("command")
def datasheet(sensor: SensorRecord) -> list[tuple[str, str]]:
    """Each line has a label. Levels are in stored units."""
    (columns, bands), learnt, nm = sensor.offset.shape, sensor.is_learnt, sensor.wavelengths_nm
    signal = (sensor.mean_spectrum - sensor.dark_level)[learnt]
    places = [
        f"({numbered(column)}, {numbered(band)})" for column, band in np.argwhere(sensor.defective).tolist()
    ]
    rows = {
        "detector": f"{columns} columns and {bands} bands"
        + (f", {min(nm):g} to {max(nm):g} nm" if nm else ""),
        "settings": ", ".join(f"{key} = {text}" for key, text in sensor.camera_settings.items()),
        "learnt from": f"{sensor.lines} lines of {counted(sensor.captures, 'capture')}, "
        + ("and a dark" if sensor.has_dark else "without a dark, so the read noise is extrapolated"),
        "read noise": _spread(sensor.read_noise[learnt]),
        "shot gain": _spread(sensor.shot_gain[learnt]),
        "SNR": _spread(signal / np.sqrt(sensor.level(learnt).variance)) + ", at the captures' mean",
        "offsets (DSNU)": _spread(_deviation(sensor, sensor.offset)),
        "gains (PRNU)": _spread(100 * _deviation(sensor, sensor.gain), "%"),
        "defective": counted(len(places), "element")
        + (f", at (column, band) {listed(places, 4)}" if places else ""),
        "not learnt": "" if learnt.all() else bands_text(np.flatnonzero(~learnt).tolist()),
    }
    return [(label, text) for label, text in rows.items() if text]


def datasheet_page(sensor: SensorRecord, name: str) -> bytes:
    from hsidenoise.report.figures import figure  # these import matplotlib
    from hsidenoise.report.plots import Line, element_map

    nm, learnt = sensor.wavelengths_nm, sensor.is_learnt
    x, axis = (np.array(nm), "wavelength (nm)") if nm else (np.arange(len(learnt)) + 1, "band")

    def line(label: str, values: PerBand) -> Line:
        return Line(label, x, np.where(learnt, values, np.nan))

    def picture(caption: str, values: PerLine, unit: str) -> str:
        return page.figure(caption, page.image(element_map(values, sensor.defective, unit), "png", caption))

    noise = [
        line("read noise", sensor.read_noise),
        line("all noise at the mean signal", np.sqrt(sensor.variance(sensor.mean_spectrum))),
    ]
    levels = [
        line("mean of the captures", sensor.mean_spectrum),
        *[line("dark level", sensor.dark_level)] * sensor.has_dark,
    ]
    charts = [
        figure("Noise", noise, axis, "standard deviation"),
        figure("Shot gain", [line("shot gain", sensor.shot_gain)], axis, "variance over signal"),
        figure("Signal", levels, axis, "stored value"),
    ]
    maps = [
        picture("Offsets", sensor.offset, "stored units"),
        picture("Gains", 100 * (sensor.gain - 1), "% from the band's"),
    ]
    return page.document(
        f"Sensor: {name}",
        [
            page.definitions(datasheet(sensor)),
            page.paragraph(
                "Levels are in the captures' stored units. "
                "DSNU and PRNU are standard deviations over the columns.",
                note=True,
            ),
            page.heading("Bands"),
            page.grid("charts", charts),
            page.heading("Elements"),
            page.paragraph(
                "Crosses mark the defective elements. "
                "If these maps show features of your scenes, learn again with more varied captures.",
                note=True,
            ),
            page.grid("charts", maps),
        ],
    )
