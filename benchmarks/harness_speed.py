"""CASM-FD at 2,000 frequencies x 31 positions: the line fit against scipy.

Both fits minimise the same residuals within the same bounds. The scipy loop has an analytic
Jacobian and six starts.
"""

import argparse
import time

import numpy as np
from scipy.optimize import least_squares

from emcflow.demo.example_lab import harness
from emcflow.physics.constants import wavenumber
from emcflow.physics.harness.linefit import LOSSIEST, SLOWEST, fit_amplitudes

AT_M = np.linspace(0, 1.5, 31)
STARTS = [(slowness, phase) for slowness in (1.02, 1.2, 1.5) for phase in (-np.pi / 2, np.pi / 2)]


def scan(count):
    """An insulated line into a load that changes with frequency, read to 0.2 dB."""
    frequency_hz = np.linspace(30e6, 1e9, count)
    load_ohm = 30 + 1j * (frequency_hz * 2e-6 - 8e10 / frequency_hz)
    current = 1e-3 * harness.line_current(frequency_hz, AT_M, load_ohm[:, None], slowness=1.12)
    noise_db = np.random.default_rng(1).normal(0, 0.2, current.shape)
    return frequency_hz, np.abs(current) * 10 ** (noise_db / 20)


def scipy_fit(k, amplitude):
    """The least sum of squares that any start reaches at one frequency."""
    x, scale = AT_M / AT_M[-1], np.sqrt(np.mean(amplitude**2))

    def waves(p):
        gamma = p[0] + 1j * p[1] * k * AT_M[-1]
        return np.exp(-gamma * x), np.exp(1j * p[4] - gamma * (2 - x))

    def residuals(p):
        forward, back = waves(p)
        return p[2] * np.abs(forward - p[3] * back) - amplitude / scale

    def jacobian(p):
        forward, back = waves(p)
        line = forward - p[3] * back
        by_gamma = -x * forward + (2 - x) * p[3] * back
        slopes = [by_gamma, 1j * k * AT_M[-1] * by_gamma, line / p[2], -back, -1j * p[3] * back]
        return (p[2] * np.array(slopes) * line.conj() / np.abs(line)).real.T

    bounds = [0, 1, 0, 0, -np.inf], [LOSSIEST, SLOWEST, np.inf, 1, np.inf]
    fits = [least_squares(residuals, [0.02, n, 0.9, 0.5, p], jacobian, bounds) for n, p in STARTS]
    return 2 * min(fit.cost for fit in fits)


def compare_fits(frequency_hz, amplitude):
    k = wavenumber(frequency_hz)
    start = time.process_time()
    theirs = np.sqrt([scipy_fit(*pair) / len(AT_M) for pair in zip(k, amplitude, strict=True)])
    scipy_s = time.process_time() - start
    print(f"scipy loop: {scipy_s:.1f} s of CPU, mean misfit {100 * theirs.mean():.4f} %")
    for name, pool in (("all together", False), ("and pooled, as in a run", True)):
        start = time.process_time()
        ours = fit_amplitudes(k, AT_M, amplitude, pool=pool).misfit
        ours_s = time.process_time() - start
        ratio = ours / theirs
        print(
            f"{name}: {ours_s:.2f} s, {scipy_s / ours_s:.0f} times faster, mean misfit "
            f"{100 * ours.mean():.4f} %; better by over 0.1 % at {(ratio < 0.999).sum()} "
            f"frequencies, worse at {(ratio > 1.001).sum()}, at worst {ratio.max():.4f} times"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frequencies", type=int, default=2000)
    compare_fits(*scan(parser.parse_args().frequencies))
