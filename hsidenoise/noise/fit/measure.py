"""What a finished fit says of the noise: for the reports, for a scene's other tiles, and for other models."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hsidenoise.cube import BandMask, CubeArray, CubeMask, PerBand
from hsidenoise.noise.arrays import some_pixels
from hsidenoise.noise.bound.structure import noise_bound
from hsidenoise.noise.covariance.determined import Determined
from hsidenoise.noise.findings import Findings, chance_of_stripe
from hsidenoise.noise.fit.stages import finish_fit, first_fit
from hsidenoise.noise.fit.start import new_tile
from hsidenoise.noise.records import Detector, SceneFit, TileFit
from hsidenoise.noise.variance.level import MIN_SIGMA, NoiseLevel
from hsidenoise.threads import Pool

SAMPLE_PIXELS = 4000
PATTERN_PIXELS = 10_000  # a smaller sample may miss a pattern that a tile would show


def _signal_variance(tile: TileFit) -> PerBand:
    """The covariance of the pseudo-observations with their predictions, which have none of the same noise."""
    some = some_pixels(tile.present, SAMPLE_PIXELS)
    observed, predicted = tile.pseudo_data[some], tile.prediction[some]
    return np.maximum(((observed - observed.mean(0)) * (predicted - predicted.mean(0))).mean(0), 0)


def findings_of(tile: TileFit) -> Findings:
    """The noise that a fit has found. Cosmic spikes are counted later, in its residual."""
    flags, (quiet, loud) = tile.flags, np.quantile(tile.noise_map[tile.present], (0.05, 0.95))
    nothing = np.zeros(len(tile.sigma))
    columns, rows = (
        chance_of_stripe(offsets, probability, tile.correlation.repeats**0.25 * tile.sigma)
        for offsets, probability in zip(tile.offsets, tile.stripe_probability, strict=True)
    )
    return Findings(
        sigma=tile.sigma,
        signal=_signal_variance(tile),
        noise_contrast=nothing + np.sqrt(loud / quiet),
        determined=nothing,
        impulse_share=flags.sure_impulse_share + (1 - flags.sure_impulse_share) * tile.mixture.impulse_share,
        spikes=nothing,
        gain_error=next((each.gains.std(0) for each in tile.patterns if each.gains is not None), nothing),
        band_correlation=tile.whitening.next_band,
        pixel_correlation=nothing + max((lags[0] for lags in tile.correlation.lags if lags), default=0),
        photon=flags.photon,
        striped_columns=columns,
        dead_columns=flags.dead[0],
        noisy_columns=tile.noisy_lines[0],
        striped_rows=rows,
        dead_rows=flags.dead[1],
        noisy_rows=tile.noisy_lines[1],
        patterns=tuple(replace(each, gains=None) for each in tile.patterns),
    )


def scene_of(sample: TileFit, determined: Determined | None, own_detail: BandMask) -> SceneFit:
    """What the fit of a `sample` says of its scene. The sample's own lines mean nothing elsewhere."""
    mixture = sample.mixture
    level = NoiseLevel(sample.sigma**2, mixture.slope, mixture.signal, mixture.photon)
    return SceneFit(
        detector=Detector(determined=determined, level=level, band_correlation=sample.whitening.roots),
        pixels=sample.present.size,
        bands=np.ones(len(own_detail), bool),
        own_detail=own_detail,
        subspace=sample.subspace,
        leverage=sample.leverage,
        impulse_shares=(mixture.low, mixture.high, mixture.anywhere),
        correlation=sample.correlation,
        may_have_patterns=bool(sample.patterns or sample.present.sum() < PATTERN_PIXELS),
    )


class NoiseSummary(NamedTuple):
    """What the published models need to know of a scene."""

    sigma: PerBand  # the Gaussian standard deviation, as a share of the band's range
    sparse_share: float  # of the values, that are impulses or lie on stripes
    whitened: CubeArray  # the sample without those, and with each band divided by its σ

    @property
    def mean_sigma(self) -> float:
        return float(f"{self.sigma.mean():.3g}")  # as reports state it


def summarise_noise(cube: CubeArray, missing: CubeMask, pool: Pool) -> NoiseSummary:
    """From a sample of a scene. The published models know no patterns or correlations, so none are fitted.

    A stripe is sparse noise to them, so its values count with the impulses.
    """
    tile = new_tile(cube, missing if missing.any() else None, pool)
    first_fit(tile)
    finish_fit(tile)
    found, bound = findings_of(tile), noise_bound(cube, missing)
    variance = found.sigma**2
    sigma = np.maximum(np.sqrt(bound.capped(variance) if bound else variance), MIN_SIGMA)
    shares = found.impulse_share + found.striped_columns.mean(0) + found.striped_rows.mean(0)
    # In a band on a coarser grid, the edges of the repeated pixels pass for impulses and stripes.
    if bound and (is_fine := (bound.enlargement == 1).all(1)).any():
        shares = shares[is_fine]
    return NoiseSummary(sigma, float(shares.mean()), (tile.pseudo_data / sigma).astype(np.float32))
