"""Made camera.nc, when run beside it with hsidenoise 0.4.0. That file is never made again."""

import numpy as np

import hsidenoise

ELEMENTS = np.arange(12, dtype="f4").reshape(4, 3)
FIELDS = {
    "read_noise": np.array([10, 20, np.nan], "f4"),
    "shot_gain": np.array([0.5, 0.25, 0], "f4"),
    "dark_level": np.array([100, 110, 0], "f4"),
    "offset": ELEMENTS - 5,
    "gain": 1 + ELEMENTS / 64,
    "defective": ELEMENTS == 4,
    "correction_error": ELEMENTS / 8,
    "mean_spectrum": np.array([1100, 1510, 0], "f4"),
    "components": np.array([[300, 400, 0]], "f4"),
    "unpredicted_ratio": 1.25,
    "wavelengths_nm": (450.0, 550.0, 650.0),
    "camera_settings": {"tint": "20"},
    "captures": 3,
    "lines": 300,
    "has_dark": True,
    "has_independent_noise": True,
}

if __name__ == "__main__":
    hsidenoise.Sensor(**FIELDS).save("camera.nc")
