"""The structural similarity of Wang, Bovik, Sheikh and Simoncelli (2004), for images with a range of 1."""

import scipy

from hsidenoise.cube import Array

RADIUS, SIGMA = 5, 1.5
C1, C2 = 0.01**2, 0.03**2


def ssim_map(first: Array, second: Array, valid: Array | None = None) -> Array:
    """One value for each 11×11 window inside the images, which must be 0 where they are not `valid`."""

    def blur(image: Array) -> Array:
        return scipy.ndimage.gaussian_filter(image, SIGMA, radius=RADIUS)[RADIUS:-RADIUS, RADIUS:-RADIUS]

    cover = 1 if valid is None else blur(valid.astype(float)) + 1e-300
    a, b, squares, product = (
        blur(each) / cover for each in (first, second, first**2 + second**2, first * second)
    )
    mean_squares = a * a + b * b
    return (
        (2 * a * b + C1)
        * (2 * (product - a * b) + C2)
        / ((mean_squares + C1) * (squares - mean_squares + C2))
    )
