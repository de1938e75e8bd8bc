"""Check values of the Laplace solver, the four-septum cell and the line over a vehicle."""

from functools import cache, partial

import numpy as np

from emcflow.demo.self_test.check import Check
from emcflow.physics import four_septum, tls
from emcflow.physics.constants import Floats
from emcflow.physics.cross_section import solve_cross_section

_DESIGN = "the 300/120/246 mm four-septum cell"
_FINITE_DIFFERENCES = "A separate finite-difference solution"
_ISO = "ISO 11451-2:1995/Amd 1, Annex B"


@cache
def _impedances() -> Floats:
    return four_septum.solve_modes(0.3, 0.12, 0.246).impedance_ohm


def _impedance(mode: int) -> float:
    return float(_impedances()[mode])


def _worst_db(coupling: int) -> float:
    return float(four_septum.worst_case_db(_impedances())[coupling])


def _excess_over_paper_db() -> float:
    excess_db = four_septum.worst_case_db(_impedances()) - np.array([-25, -19, -28])
    return max(float(excess_db.max()), 0.0)


def _cutoff_mhz(width_mm: int, spacing_mm: int) -> float:
    return four_septum.cutoff_hz(0.3, width_mm / 1e3, spacing_mm / 1e3) / 1e6


def _field_factor(x_m: float, y_m: float) -> float:
    """The source does not give the ceiling; that of a 50 Ω GTEM is about 4/3 septum heights."""
    section = solve_cross_section(1.6, 0.8, 0.288, height_m=0.8 * 4 / 3)
    return float(section.field_factors(np.array([x_m]), np.array([y_m]))[1][0])


def _critical_length_m(ratio: float) -> float:
    return float(tls.critical_length_m(np.array([30e6]), ratio)[0])


CHECKS = (
    *(
        Check(
            f"Impedance of mode {four_septum.MODES[mode]} of {_DESIGN}",
            _FINITE_DIFFERENCES,
            expected,
            0.05,
            "Ω",
            partial(_impedance, mode),
        )
        for mode, expected in enumerate((15.0, 46.4, 50.2, 50.2))
    ),
    *(
        Check(
            f"Worst {name} of {_DESIGN}",
            _FINITE_DIFFERENCES,
            expected,
            0.1,
            "dB",
            partial(_worst_db, coupling),
        )
        for coupling, (name, expected) in enumerate(
            {"reflection": -30.7, "adjacent coupling": -23.9, "opposite coupling": -32.2}.items()
        )
    ),
    *(
        Check(
            f"First TE cut-off of the 300/{width_mm}/{spacing_mm} mm four-septum cell",
            "A separate eigenvalue solution",
            expected,
            1.5,
            "MHz",
            partial(_cutoff_mhz, width_mm, spacing_mm),
        )
        for width_mm, spacing_mm, expected in ((120, 246, 484.0), (180, 220, 424.0))
    ),
    Check(
        f"Excess of {_DESIGN} over -25, -19 and -28 dB",
        "Suganuma et al., calculated example",
        0.0,
        0.0,
        "dB",
        _excess_over_paper_db,
    ),
    *(
        Check(
            f"Laplace field factor of a 1.6 m cell at ({x_m}, {y_m})",
            "A separate Laplace solution",
            expected,
            0.01,
            "√Ω/m",
            partial(_field_factor, x_m, y_m),
        )
        for x_m, y_m, expected in ((0.0, 0.4, 8.648), (0.2, 0.2, 6.925))
    ),
    *(
        Check(
            f"Critical length at 30 MHz for c″ = {ratio}",
            _ISO,
            expected,
            0.05,
            "m",
            partial(_critical_length_m, ratio),
        )
        for ratio, expected in ((5.6, 2.8), (1.7, 9.2))
    ),
    Check(
        "Frequency at which 1 m is critical for c″ = 2.84",
        _ISO,
        166.0,
        0.5,
        "MHz",
        lambda: tls.critical_frequency_hz(1.0, 2.84) / 1e6,
    ),
    Check(
        "c″ from a maximum at 112 MHz over 1 m",
        _ISO,
        4.2,
        0.05,
        "",
        lambda: tls.ratio_from_maximum(112e6, 1.0),
    ),
)
