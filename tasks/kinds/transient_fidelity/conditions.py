"""The conditions of Annex I: valid waveforms, the grid of a validation, and a validated cell."""

import numpy as np

from emcflow.physics.sampling import PLACING_M, stepped_frequencies
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.transient_fidelity import TransientFidelity
from emcflow.schemas.wording import count
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.pulses import REMEDIES, judge_records
from emcflow.tasks.common.rules.probe_grid import check_grid
from emcflow.tasks.common.upstream.validation import check_validation
from emcflow.tasks.context import Context, Tables

_BANDWIDTH_TIMES_RISE = 0.35
_SHORTEST_RISE_NS = 0.001


def check_conditions(context: Context[TransientFidelity]) -> Tables:
    """Add a check for each condition."""
    _check_records(context)
    _check_points(context)
    _check_cell(context)
    return {}


def _check_records(context: Context[TransientFidelity]) -> None:
    records = context.tables["records"]
    passed = f"No flaw was found in the waveforms of {count(len(records), 'point')}."
    judge_records(context, records, REMEDIES, passed)


def _check_points(context: Context[TransientFidelity]) -> None:
    """Judge the cross-section with the most points as the grid, and ignore the other points."""
    x_m, y_m, z_m = np.array([(p.x_m, p.y_m, p.z_m) for p in context.manifest.points]).T
    plane = max((np.abs(z_m - z) <= 2 * PLACING_M for z in np.unique(z_m)[::-1]), key=np.sum)
    check_grid(context, x_m[plane], y_m[plane], otherwise="inconclusive")
    cell = context.cell
    findings = [
        Finding(
            "inconclusive",
            f"The grid spans {np.ptp(axis):.3g} m, which exceeds the cell's {name} of {size_m:g} "
            "m.",
            "check the site, and give the points in metres",
            key=f"site.{key}",
            values={"grid_m": np.ptp(axis), "cell_m": size_m},
        )
        for axis, name, key, size_m in (
            (x_m[plane], "width", "width_m", cell.width_m),
            (y_m[plane], "septum height", "septum_height_m", cell.septum_height_m),
        )
        if size_m and np.ptp(axis) > size_m
    ]
    if findings:
        context.judge("cell_size", findings, "", clause=OWN_RULE)


def _check_cell(context: Context[TransientFidelity]) -> None:
    """Check the validation from its own lowest frequency up to the reference's bandwidth."""
    reference = context.manifest.validation
    if reference is None:
        context.note(
            "Annex I requires a validated cell. No validation is named, so this was not checked."
        )
        return
    ranges = context.result(reference, "cell-validation", key="validation").table("usable_ranges")
    rise_ns = max(float(context.tables["records"]["rise_time_ns"].min()), _SHORTEST_RISE_NS)
    top_hz = float(f"{_BANDWIDTH_TIMES_RISE / rise_ns * 1e9:.3g}")
    low_hz = top_hz if ranges.empty else float(ranges["from_hz"].min())
    check_validation(context, reference, stepped_frequencies(low_hz, max(low_hz, top_hz), 0.005))
