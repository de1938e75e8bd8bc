"""Check values of the HEMP pulse and of shape fidelity."""

import numpy as np

from emcflow.demo.self_test.check import Check
from emcflow.physics import fidelity, hemp
from emcflow.physics.pulses import Pulse
from emcflow.tasks.common.clauses import DRAFT

_TIME_S = np.arange(-500, 8000, dtype=float) * 0.05e-9
_PULSE = f"{DRAFT}, eq. C.1"


def _ideal() -> Pulse:
    return Pulse.of(_TIME_S, hemp.ideal_pulse(_TIME_S))


def _spectrum_error_db() -> float:
    spectrum = hemp.pulse_spectrum(_ideal())
    return float(np.abs(20 * np.log10(spectrum.measured / spectrum.ideal)).max())


def _correlation() -> float:
    fast, slow = (
        Pulse.of(_TIME_S, hemp.double_exponential(_TIME_S, rise_s, width_s))
        for rise_s, width_s in ((2e-9, 25e-9), (2.5e-9, 30e-9))
    )
    pair = fidelity.compare(fast, slow)
    return fidelity.pearson(pair.reference, pair.point)


CHECKS = (
    Check(
        "Rise time of the HEMP pulse", _PULSE, 2.47, 0.005, "ns", lambda: _ideal().rise_time_s * 1e9
    ),
    Check("Width of the HEMP pulse", _PULSE, 22.98, 0.005, "ns", lambda: _ideal().width_s * 1e9),
    Check(
        "Spectrum of the sampled HEMP pulse against its closed form",
        _PULSE,
        0.0,
        0.02,
        "dB",
        _spectrum_error_db,
    ),
    Check(
        "Correlation of pulses of 2/25 ns and 2.5/30 ns",
        f"{DRAFT}, Annex I",
        0.994,
        0.001,
        "",
        _correlation,
    ),
)
