"""The noise found in a cube, as reports need it."""

from dataclasses import dataclass, fields, replace

import numpy as np

from hsidenoise.cube import Array, PerBand, PerLine
from hsidenoise.noise.fit.workspace import SAMPLE_PIXELS, Workspace
from hsidenoise.noise.model.noise import NoiseModel, Pattern

MIN_SIGMAS, MIN_OFFSET = 0.5, 0.005  # a smaller stripe is too faint to see


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Levels are in the units of the cube. What does not apply is zero."""

    sigma: PerBand
    signal: PerBand  # the variance that the other values foretell
    noise_contrast: PerBand  # the standard deviation where the noise is strong, over that where it is weak
    determined: PerBand  # 1 where other bands determine a band
    impulse_share: PerBand
    spikes: PerBand  # the cosmic rays that peak in each band
    gain_error: PerBand  # the standard deviation of the lines' gains
    band_correlation: PerBand  # of the noise, with the next band's
    pixel_correlation: PerBand  # and with the next pixel's
    photon: PerBand  # what one adds to a value, where they are few
    striped_columns: PerLine  # the chance that each is
    dead_columns: PerLine
    noisy_columns: PerLine
    striped_rows: PerLine
    dead_rows: PerLine
    noisy_rows: PerLine
    patterns: tuple[Pattern, ...] = ()

    @classmethod
    def nothing(cls, shape: tuple[int, ...]) -> "Findings":
        """For a cube of this shape, in which no noise was found."""
        rows, columns, bands = shape

        def empty(name: str) -> Array:
            lines = {"columns": columns, "rows": rows}.get(name.rpartition("_")[2])
            return np.zeros((lines, bands)) if lines else np.zeros(bands)

        found = {each.name: empty(each.name) for each in fields(cls) if each.name != "patterns"}
        return cls(**found | {"noise_contrast": np.ones(bands)}, patterns=())


def chance_of_stripe(offsets: PerLine, probability: PerLine, sigma: PerBand) -> PerLine:
    return probability * (np.abs(offsets) > np.maximum(MIN_SIGMAS * sigma, MIN_OFFSET))


def signal_variance(work: Workspace) -> PerBand:
    """The covariance of the observation with its prediction, which has none of the same noise."""
    some = tuple(each[:: len(each) // SAMPLE_PIXELS | 1] for each in np.nonzero(work.present))
    observed, predicted = work.observation[some], work.prediction[some]
    return np.maximum(((observed - observed.mean(0)) * (predicted - predicted.mean(0))).mean(0), 0)


def findings_of(work: Workspace, noise: NoiseModel) -> Findings:
    """Spikes are left to the residual."""
    flags, (quiet, loud) = work.flags, np.quantile(work.noise_map[work.present], (0.05, 0.95))
    nothing = np.zeros(len(noise.sigma))
    columns, rows = (
        chance_of_stripe(offsets, probability, noise.correlation.repeats**0.25 * noise.sigma)
        for probability, offsets in zip(noise.stripes.probability, noise.stripes.offsets, strict=True)
    )
    noisy = noise.noisy or tuple(np.zeros_like(each) for each in flags.dead)
    return Findings(
        sigma=noise.sigma,
        signal=signal_variance(work),
        noise_contrast=nothing + np.sqrt(loud / quiet),
        determined=nothing,
        impulse_share=flags.stuck_share + (1 - flags.stuck_share) * noise.mixture.impulse_share,
        spikes=nothing,
        gain_error=next((each.gains.std(0) for each in noise.patterns if each.gains is not None), nothing),
        band_correlation=noise.whitening.next_band,
        pixel_correlation=nothing + max((lags[0] for lags in noise.correlation.lags if lags), default=0),
        photon=flags.photon,
        striped_columns=columns,
        dead_columns=flags.dead[0],
        noisy_columns=noisy[0],
        striped_rows=rows,
        dead_rows=flags.dead[1],
        noisy_rows=noisy[1],
        patterns=tuple(replace(each, gains=None) for each in noise.patterns),
    )
