"""The feature similarity index of Zhang, Zhang, Mou and Zhang (2011), for images on a 0–255 scale."""

import math

import numpy as np
import scipy

from hsidenoise.cube import Array

SCALES, ORIENTATIONS = 4, 4
LEAST_WAVELENGTH, BANDWIDTH, ANGULAR_RATIO = 6, 0.55, 1.2
T1, T2 = 0.85, 160
SCHARR = np.outer([3, 10, 3], [1, 0, -1]) / 16
# The mean of Rayleigh noise plus two deviations, lowered for this measure of phase congruency.
NOISE_THRESHOLD = (math.sqrt(math.pi / 2) + 2 * math.sqrt(2 - math.pi / 2)) / 1.7


def downsampling(rows: int, columns: int) -> int:
    return max(1, math.floor(min(rows, columns) / 256 + 0.5))


class Fsim:
    """Holds the log-Gabor filters for images of one size, which are already downsampled."""

    def __init__(self, rows: int, columns: int) -> None:
        y, x = (scipy.fft.fftfreq(n) * n / max(1, n - n % 2) for n in (rows, columns))
        radius, angle = np.hypot(y[:, None], x), np.arctan2(-y[:, None], x)
        low_pass = 1 / (1 + (radius / 0.45) ** 30)
        low_pass[0, 0], radius[0, 0] = 0, 1
        self.radial = [
            (
                low_pass
                * np.exp(-0.5 * (np.log(radius * LEAST_WAVELENGTH * 2**scale) / math.log(BANDWIDTH)) ** 2)
            ).astype(np.float32)
            for scale in range(SCALES)
        ]
        self.angular, self.noise_gains = [], []
        for step in range(ORIENTATIONS):
            turn = (angle - step * np.pi / ORIENTATIONS + np.pi) % (2 * np.pi) - np.pi
            spread = np.exp(-0.5 * (turn * ORIENTATIONS * ANGULAR_RATIO / np.pi) ** 2).astype(np.float32)
            summed = scipy.fft.ifft2(sum(self.radial) * spread, norm="ortho").real
            self.angular.append(spread)
            self.noise_gains.append(
                float((summed**2).sum() / (((self.radial[0] * spread) ** 2).sum() + 1e-30))
            )

    def _congruency(self, image: Array, valid: Array) -> Array:
        spectrum = scipy.fft.fft2(image)
        energy, amplitude = np.zeros_like(image), np.full_like(image, 1e-12)
        for spread, gain in zip(self.angular, self.noise_gains, strict=True):
            responses = [scipy.fft.ifft2(spectrum * (radial * spread)) for radial in self.radial]
            direction = np.conj(sum(responses))
            direction /= np.abs(direction) + 1e-4
            noise = math.sqrt(gain * np.median(np.abs(responses[0][valid]) ** 2) / math.log(2))
            agreement = np.full_like(image, -NOISE_THRESHOLD * noise)
            for response in responses:
                amplitude += np.abs(response)
                response *= direction
                agreement += response.real - np.abs(response.imag)
            energy += np.maximum(agreement, 0)
        return energy / amplitude

    def __call__(self, first: Array, second: Array) -> float:
        """NaN marks missing pixels, which get no weight."""
        valid = ~(np.isnan(first) | np.isnan(second))
        if not valid.any():
            return math.nan
        images = [each.astype(np.float32) for each in (first, second)]
        if not valid.all():  # so that the edge of a gap is no feature
            nearest = scipy.ndimage.distance_transform_edt(
                ~valid, return_distances=False, return_indices=True
            )
            images = [each[tuple(nearest)] for each in images]

        def slope(image: Array) -> Array:
            return np.hypot(
                *(scipy.ndimage.convolve(image, each, mode="constant") for each in (SCHARR, SCHARR.T))
            )

        def likeness(a: Array, b: Array, constant: float) -> Array:
            return (2 * a * b + constant) / (a * a + b * b + constant)

        phases = [self._congruency(each, valid) for each in images]
        weight = np.maximum(*phases) * valid
        score = weight * likeness(phases[0], phases[1], T1) * likeness(slope(images[0]), slope(images[1]), T2)
        return float(score.sum(dtype=float) / total) if (total := weight.sum(dtype=float)) else math.nan
