"""The cell as calculated: its modes and its eight-port."""

from collections.abc import Sequence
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
"""The name of the verdict on each kind of coupling."""

MAY_RESTATE = "or state the cell's own goal under [bounds]"

_CELLS = 16
_MAX_ERROR_PERCENT = 0.5


def bounds_db(bounds: Bounds, *, measured: bool = False) -> Floats:
    """Highest reflection, adjacent and opposite coupling."""
    reflection_db = bounds.reflection_db or (-18.0 if measured else -25.0)
    return np.array([reflection_db, bounds.adjacent_db, bounds.opposite_db])


def band_top_hz(context: Context[FourSeptum]) -> float:
    """Top of the working band."""
    return float(context.facts["max_frequency_hz"] or 0)


def against_bound(level_db: float, bound_db: float) -> str:
    """A level in words, such as `-24.9 dB, 0.06 dB over its bound`."""
    side = "over" if level_db > bound_db else "under"
    return f"{level_db:.1f} dB, {fixed(abs(level_db - bound_db))} dB {side} its bound"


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
    """Solve the cross-section twice over, so that the grid's error is known, and its cut-off."""
    manifest, facts = context.manifest, context.facts
    width_m = manifest.septum_width_m or float(facts["best_septum_width_m"] or 0)
    spacing_m = manifest.septum_spacing_m or float(facts["best_septum_spacing_m"] or 0)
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
    facts |= {
        "cutoff_hz": cutoff_hz,
        "max_frequency_hz": manifest.max_frequency_hz or cutoff_hz,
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
    """The S-matrix over the working band, and the verdicts on its worst case."""
    manifest = context.manifest
    impedance_ohm = context.tables["modes"]["impedance_ohm"].to_numpy()
    worst_db = four_septum.worst_case_db(impedance_ohm)
    for check, level_db, bound_db in zip(
        CHECKS.values(), worst_db, bounds_db(manifest.bounds), strict=True
    ):
        context.add_check(
            check,
            "pass" if level_db <= bound_db else "fail",
            f"Calculated {check.replace('_', ' ')} is {against_bound(level_db, bound_db)}. "
            "That is the worst case, at the frequency where the cell is a quarter wavelength long.",
            remedy=f"find better plates with [sweep], {MAY_RESTATE}",
            value=level_db,
            bound=bound_db,
            unit="dB",
            clause=FOUR_SEPTUM_PAPER,
            # A doubt about the built cell's measurements does not touch its design.
            role="aside" if {"measurements", "envelopes"} & set(context.tables) else "conclusion",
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
    rotation, cutoff_hz = context.manifest.rotation, float(context.facts["cutoff_hz"] or 0)
    used = {"max_frequency_hz": ("The working band reaches", band_top_hz(context))}
    if rotation:
        used["carrier_hz"] = ("The rotating field's carrier is", rotation.carrier_hz)
    cutoff = f"the first TE cut-off at {_rounded(cutoff_hz)}"
    findings = [
        Finding(
            "inconclusive",
            f"{subject} {hertz(frequency_hz)}, beyond {cutoff}.",
            f"lower {key}, or design a smaller cell",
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
