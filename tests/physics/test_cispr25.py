"""The CISPR 25 limits against their source's table."""

import numpy as np
import pytest

from emcflow.physics.limits import builtin_limit

# From and to in MHz; peak, quasi-peak and average of class 5; dB for each class; bandwidth in kHz.
BANDS = [
    (0.15, 0.3, 46, 33, 26, 10, 9),
    (0.53, 1.8, 40, 27, 20, 8, 9),
    (5.9, 6.2, 40, 27, 20, 6, 9),
    (26, 28, 40, 27, 20, 6, 9),
    (30, 54, 40, 27, 20, 6, 120),
    (41, 88, 28, None, 18, 6, 120),
    (68, 87, 35, 22, 15, 6, 120),
    (76, 108, 38, 25, 18, 6, 120),
    (142, 175, 35, 22, 15, 6, 120),
    (171, 245, 26, None, 16, 6, 120),
    (174, 230, 32, None, 22, 6, 120),
    (300, 330, 32, None, 18, 6, 120),
    (380, 512, 38, 25, 18, 6, 120),
    (420, 450, 32, None, 18, 6, 120),
    (468, 944, 41, None, 31, 6, 120),
    (820, 960, 44, 31, 24, 6, 120),
    (1447, 1494, 28, None, 18, 6, 120),
    (1567, 1583, None, None, 10, 6, 9),
    (1803, 1882, 44, None, 24, 6, 120),
    (1850, 1990, 44, None, 24, 6, 120),
    (1900, 1992, 44, None, 24, 6, 120),
    (2010, 2025, 44, None, 24, 6, 120),
    (2108, 2172, 44, None, 24, 6, 120),
    (2320, 2345, 34, None, 24, 6, 120),
    (2400, 2500, 44, None, 24, 6, 120),
]


@pytest.mark.parametrize("number", [1, 2, 3, 4, 5])
def test_every_line_of_a_class(number):
    expected = [
        (start, stop, detector, [level + (5 - number) * step] * 2, width)
        for start, stop, *levels, step, width in BANDS
        for detector, level in zip(("peak", "quasi-peak", "average"), levels, strict=True)
        if level is not None
    ]
    assert expected == [
        (
            round(line.start_hz) / 1e6,
            round(line.stop_hz) / 1e6,
            line.detector,
            line.level_db.tolist(),
            line.bandwidth_hz / 1e3,
        )
        for line in builtin_limit(f"cispr25-{number}").lines
    ]


def test_class_1_at_any_distance():
    frequency_hz = np.array([0.2e6, 1e6, 100e6, 240e6])
    assert builtin_limit("cispr25-1", 3).at(frequency_hz, "peak").tolist() == [86, 72, 62, 50]
