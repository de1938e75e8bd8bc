"""The ground models of the harness methods against nec2c."""

from functools import cache

import numpy as np

from emcflow.demo.self_test.check import Check
from emcflow.physics.constants import Floats, wavenumber
from emcflow.physics.harness.bench import Bench, Layout
from emcflow.physics.harness.bench_transfer import dipoles_of
from emcflow.physics.harness.moments import BenchSolver
from emcflow.physics.harness.radiation import Pickup, pickup
from emcflow.physics.harness.waves import radiate

_SOURCE = "nec2c: a 1.5 m wire, 50 mm over a 2.5 m × 1 m wire-grid table"
_TABLE = ((-1.25, 1.25), (-0.9, 0.1))
# MHz; the current in mA at 0.7 m and at 0.8 m; the vertical and horizontal fields in dBµV/m.
_SOLVED = (
    (50, 0.9099 - 1.8455j, 0.8088 - 2.0588j, 72.35, 81.20),
    (110, -0.1360 - 2.2793j, -0.8921 - 1.7349j, 87.92, 83.43),
    (170, -2.2923 - 2.7583j, -2.4996 - 2.0707j, 78.74, 84.22),
    (230, -1.3632 + 1.6740j, -0.9719 + 2.5835j, 81.82, 81.36),
    (290, -1.2233 + 2.3803j, 1.5755 + 1.9511j, 96.97, 88.37),
    (350, 1.2601 + 2.7866j, 1.7654 + 1.4013j, 86.97, 87.11),
    (410, 2.0347 - 1.3657j, 1.4142 - 2.9682j, 83.87, 80.40),
    (470, 2.1344 - 1.3996j, -1.7067 - 2.5728j, 100.10, 90.50),
)


_LAYOUT = Layout(((-0.75, 0.0, 0.05), (0.75, 0.0, 0.05)), (0.0, 1.0, 0.1))


def _pickup(ground: str, highest_k: float) -> Pickup:
    if ground != "the method of moments":
        return pickup(_LAYOUT, _TABLE if ground == "physical optics" else None, highest_k)
    solver = BenchSolver(Bench(_TABLE), _LAYOUT, dipoles_of(_LAYOUT), highest_k)
    return Pickup(dipoles_of(_LAYOUT), lambda k: np.array([solver.transfer(x) / 1j / x for x in k]))


@cache
def _errors_db(ground: str) -> Floats:
    """Calculated minus solved field, shaped (polarisations, frequencies)."""
    solved = np.array(_SOLVED)
    k = wavenumber(solved[:, 0].real * 1e6)
    at_m, current_ua = np.array([0.7, 0.8]), np.asarray(solved[:, 1:3] * 1e3, dtype=np.complex128)
    field = radiate(k, np.asarray(1j * k), at_m, current_ua, _pickup(ground, float(k[-1])))
    return np.asarray(20 * np.log10(np.abs(field.strength)) - solved[:, 3:].real).T


def _bias(name: str, polarisation: int, expected: float, tolerance: float) -> Check:
    def compute() -> float:
        return float(_errors_db("images")[polarisation].mean())

    title = f"Harness over infinite ground: excess of the {name} field"
    return Check(title, _SOURCE, expected, tolerance, "dB", compute)


def _mean_error(ground: str, name: str, polarisation: int, tolerance: float) -> Check:
    def compute() -> float:
        return float(np.abs(_errors_db(ground)[polarisation]).mean())

    title = f"Harness over a table by {ground}: mean error of the {name} field"
    return Check(title, _SOURCE, 0.0, tolerance, "dB", compute)


CHECKS = (
    _bias("vertical", 0, 6.0, 1.0),
    _bias("horizontal", 1, -20.0, 5.0),
    _mean_error("physical optics", "vertical", 0, 1.0),
    _mean_error("physical optics", "horizontal", 1, 3.2),
    _mean_error("the method of moments", "vertical", 0, 0.5),
    _mean_error("the method of moments", "horizontal", 1, 1.2),
)
