"""The cell as calculated: its modes and its eight-port."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from emcflow.physics import four_septum
from emcflow.physics.constants import SPEED_OF_LIGHT, Complexes, Floats, wavenumber
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.four_septum import Bounds, FourSeptum
from emcflow.schemas.wording import fixed, hertz
from emcflow.tasks.common.clauses import FOUR_SEPTUM_PAPER, OWN_RULE
from emcflow.tasks.context import Context, Tables

CHECKS = {
    "reflection": "reflection",
    "adjacent": "adjacent_coupling",
    "opposite": "opposite_coupling",
}
"""The name of the check of each kind of coupling."""

OTHER_GOAL = "or state another design goal"

_CELLS = 16
_MAX_ERROR_PERCENT = 0.5


@dataclass(frozen=True)
class BestPlates:
    """The plate width and spacing that the design sweep chose."""

    width_m: float
    spacing_m: float


@dataclass(frozen=True)
class CrossSection:
    """The first TE cut-off of the solved cross-section, and its field in V/m for 1 W."""

    cutoff_hz: float
    field_factor: float


def goals_db(bounds: Bounds, *, measured: bool = False) -> Floats:
    """The highest allowed reflection, adjacent coupling and opposite coupling."""
    reflection_db = bounds.reflection_db or (-18.0 if measured else -25.0)
    return np.array([reflection_db, bounds.adjacent_db, bounds.opposite_db])


def band_top_hz(context: Context[FourSeptum]) -> float:
    """The highest frequency of the working band: as stated, or else the first TE cut-off."""
    return context.manifest.max_frequency_hz or context.handed(CrossSection).cutoff_hz


def against_goal(level_db: float, goal_db: float) -> str:
    """Describe a level, such as `-24.9 dB, 0.06 dB over the design goal`."""
    side = "over" if level_db > goal_db else "under"
    return f"{level_db:.1f} dB, {fixed(abs(level_db - goal_db))} dB {side} the design goal"


def s_table(frequency_hz: Floats, s: Complexes, ports: Sequence[int]) -> pd.DataFrame:
    """S-parameters shaped (frequencies, ports, ports) in long format, one path after another."""
    paths = np.array(list(product(ports, ports)))
    couplings = [four_septum.COUPLINGS.index(four_septum.coupling(*path)) for path in paths]
    values = s.transpose(1, 2, 0).ravel()
    return pd.DataFrame(
        {
            "frequency_hz": np.tile(frequency_hz, len(paths)),
            "to_port": np.repeat(paths[:, 0], frequency_hz.size),
            "from_port": np.repeat(paths[:, 1], frequency_hz.size),
            "coupling": pd.Categorical.from_codes(
                np.repeat(couplings, frequency_hz.size), pd.Index(four_septum.COUPLINGS)
            ),
            "real": values.real,
            "imaginary": values.imag,
            "magnitude_db": four_septum.decibels(np.abs(values)),
        }
    )


def modal_impedances(context: Context[FourSeptum]) -> Tables:
    """Solve the cross-section on two grids to estimate the error, and find its cut-off."""
    manifest = context.manifest
    width_m = manifest.septum_width_m or context.handed(BestPlates).width_m
    spacing_m = manifest.septum_spacing_m or context.handed(BestPlates).spacing_m
    rough, modes = (
        four_septum.solve_modes(manifest.side_m, width_m, spacing_m, cells)
        for cells in (_CELLS // 2, _CELLS)
    )
    error_ohm = np.abs(modes.impedance_ohm - rough.impedance_ohm)
    error_percent = 100 * float((error_ohm / modes.impedance_ohm).max())
    context.compare(
        "grid_convergence",
        (error_percent, "<=", _MAX_ERROR_PERCENT),
        f"The impedances change by at most {error_percent:.2g} % between two extrapolations.",
        otherwise="inconclusive",
        remedy="check the dimensions, and keep the plates further from each other and the walls",
        unit="%",
        clause=OWN_RULE,
    )
    cutoff_hz = four_septum.cutoff_hz(manifest.side_m, width_m, spacing_m)
    context.hand_on(CrossSection(cutoff_hz, modes.field_factor))
    context.facts |= {
        "cutoff_hz": cutoff_hz,
        "max_frequency_hz": band_top_hz(context),
        "septum_width_m": width_m,
        "septum_spacing_m": spacing_m,
        "field_factor": modes.field_factor,
    }
    columns = {
        "mode": four_septum.MODES,
        "impedance_ohm": modes.impedance_ohm,
        "capacitance_pf_per_m": 1e12 / (SPEED_OF_LIGHT * modes.impedance_ohm),
        "error_ohm": error_ohm,
    }
    return {"modes": pd.DataFrame(columns)}


def eight_port(context: Context[FourSeptum]) -> Tables:
    """Compute the S-matrix over the working band, and judge its worst case."""
    manifest = context.manifest
    impedance_ohm = context.tables["modes"]["impedance_ohm"].to_numpy()
    worst_db = four_septum.worst_case_db(impedance_ohm)
    for (name, check), level_db, goal_db in zip(
        CHECKS.items(), worst_db, goals_db(manifest.bounds), strict=True
    ):
        context.add_check(
            check,
            "pass" if level_db <= goal_db else "fail",
            f"Calculated {check.replace('_', ' ')} is {against_goal(level_db, goal_db)}. That is "
            "the worst case, at the frequency where the cell is a quarter wavelength long.",
            remedy=f"find better plates with a design sweep, {OTHER_GOAL}",
            value=level_db,
            bound=goal_db,
            unit="dB",
            clause=FOUR_SEPTUM_PAPER,
            # A finding about the built cell's measurements does not affect its design.
            role="aside" if {"measurements", "envelopes"} & set(context.tables) else "conclusion",
            key=f"bounds.{name}_db",
        )
    impedances = ", ".join(f"{value:.1f}" for value in impedance_ohm)
    top_hz = band_top_hz(context)
    context.headline = (
        f"Modes A to D: {impedances} Ω; worst reflection {worst_db[0]:.1f} dB; "
        f"working band up to {_rounded(top_hz)}."
    )
    _check_band(context)
    frequency_hz = np.linspace(0, top_hz, manifest.frequency_points + 1)[1:]
    s = four_septum.s_matrix(impedance_ohm, wavenumber(frequency_hz) * manifest.length_m)
    return {"s_parameters": s_table(frequency_hz, s, range(1, four_septum.PORTS + 1))}


def _rounded(frequency_hz: float) -> str:
    return hertz(float(f"{frequency_hz:.4g}"))


def _check_band(context: Context[FourSeptum]) -> None:
    rotation, cutoff_hz = context.manifest.rotation, context.handed(CrossSection).cutoff_hz
    used = {"max_frequency_hz": ("The working band reaches", band_top_hz(context))}
    if rotation:
        used["rotation.carrier_hz"] = ("The rotating field's carrier is", rotation.carrier_hz)
    cutoff = f"the first TE cut-off at {_rounded(cutoff_hz)}"
    findings = [
        Finding(
            "inconclusive",
            f"{subject} {hertz(frequency_hz)}, beyond {cutoff}.",
            "lower that frequency, or design a smaller cell",
            key=key,
            values={"frequency_hz": frequency_hz, "cutoff_hz": cutoff_hz},
        )
        for key, (subject, frequency_hz) in used.items()
        if frequency_hz > cutoff_hz
    ]
    context.judge(
        "tem_band",
        findings,
        f"The cell is not used beyond {cutoff}.",
        value=max(frequency_hz for _, frequency_hz in used.values()),
        bound=cutoff_hz,
        unit="Hz",
        clause=FOUR_SEPTUM_PAPER,
    )
