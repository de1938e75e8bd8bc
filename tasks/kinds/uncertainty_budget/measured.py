"""Inputs that vary with frequency: non-uniformity from a validation, mismatch from Touchstone."""

from functools import reduce

import numpy as np

from emcflow.physics import uncertainty_inputs as physics
from emcflow.physics.constants import Floats
from emcflow.physics.field_factor import rectangular_field_factor
from emcflow.physics.grids import same_grid
from emcflow.readers.data import Network
from emcflow.readers.networks import read_network
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.manifests.uncertainty_budget import (
    Input,
    Mismatch,
    Termination,
    UncertaintyBudget,
)
from emcflow.schemas.result import Result
from emcflow.schemas.sites import Cell
from emcflow.tasks.common.plausibility.passive import check_passive_network
from emcflow.tasks.context import Context
from emcflow.tasks.kinds.uncertainty_budget.bands import Curve

IDEAL_CABLE = np.array([[[0.0, 1.0], [1.0, 0.0]]])
_AREA_STEPS = 40  # cells along each side of the uniform area


def measured_curve(context: Context[UncertaintyBudget], line: Input, key: str) -> Curve | None:
    """Read the measured curve of an input, or return None if it has none."""
    if line.from_validation is not None:
        key = f"{key}.from_validation"
        validation = context.upstream[line.from_validation]
        if "spread" in validation.facts:
            return _spread(validation, line, key)
        if validation.kind != "cell-validation":
            message = f'"{line.from_validation}" is of kind {validation.kind}'
            raise InputError(message, key=key, fix="name a cell's, chamber's or site's validation")
        if not validation.has("uniformity"):
            raise InputError(
                f"{validation.campaign} measured no field",
                key=key,
                fix="name a validation that has points",
            )
        return _refined(validation, key) if line.refined else _sigma(validation)
    if line.mismatch is not None:
        return _mismatch(context, line.mismatch, f"{key}.mismatch")
    return None


def stated_reflection(end: Termination) -> float:
    """Reflection magnitude of a termination that is given as a number."""
    return physics.reflection_from_vswr(end.vswr) if end.vswr else end.reflection or 0.0


def _spread(validation: Result, line: Input, key: str) -> Curve:
    """Take the spread from the validation of a chamber or a site."""
    if line.refined:
        raise InputError("the refined method is for cells", key=key, fix="remove refined")
    if not validation.has("spread"):
        message = f"{validation.campaign} has too few positions to give a spread"
        raise InputError(message, key=key, fix="name a complete validation")
    table, facts = validation.table("spread"), validation.facts
    return Curve(
        table["frequency_hz"].to_numpy(),
        table["spread_db"].to_numpy(),
        f"Largest {facts['spread']} of {validation.campaign} in the band.",
        is_half_width=facts["spread_distribution"] == "rectangular",
    )


def _sigma(validation: Result) -> Curve:
    table = validation.table("uniformity")
    return Curve(
        table["frequency_hz"].to_numpy(),
        table["sigma_db"].to_numpy(),
        f"Largest σ of {validation.campaign} in the band.",
    )


def _refined(validation: Result, key: str) -> Curve:
    cell = validation.site
    if not (isinstance(cell, Cell) and cell.width_m and cell.septum_height_m and cell.gap_m):
        raise InputError(
            "the refined method needs the cross-section of the validated cell",
            key=key,
            fix=f"give width_m, septum_height_m and gap_m of {validation.site_id} in sites.toml",
        )
    section = (cell.width_m, cell.septum_height_m, cell.gap_m)

    def ideal_db(x_m: Floats, y_m: Floats) -> Floats:
        return 20 * np.log10(rectangular_field_factor(*section, x_m, y_m))

    rows = validation.table("measurements")
    points = rows.groupby("point", observed=True)[["x_m", "y_m"]].first()
    x_m, y_m = points["x_m"].to_numpy(), points["y_m"].to_numpy()
    if not ((np.abs(x_m) < cell.width_m / 2) & (y_m >= 0) & (y_m < cell.septum_height_m)).all():
        raise InputError(
            f"the points of {validation.campaign} do not all lie between floor and septum",
            key=key,
            fix="give each point's x_m from the cell's centre line and y_m from its floor",
        )
    rows = rows.assign(level=20 * np.log10(rows["primary_v_per_m"]) - rows["forward_power_dbm"])
    levels = rows.pivot(index="frequency_hz", columns="point", values="level")[points.index]
    steps = (np.arange(_AREA_STEPS) + 0.5) / _AREA_STEPS
    area = np.meshgrid(x_m.min() + steps * np.ptp(x_m), y_m.min() + steps * np.ptp(y_m))
    ideal_spread = float(ideal_db(area[0].ravel(), area[1].ravel()).std())
    return Curve(
        levels.index.to_numpy(),
        physics.refined_non_uniformity(levels.to_numpy() - ideal_db(x_m, y_m), ideal_spread),
        f"Largest refined value of {validation.campaign} in the band; "
        f"the ideal field alone varies by {ideal_spread:.2f} dB.",
    )


def _mismatch(context: Context[UncertaintyBudget], mismatch: Mismatch, key: str) -> Curve | None:
    """Compute the mismatch term of the bounds or, with phases, the size of the error in dB."""
    files = {
        "source": mismatch.source.touchstone,
        "receiver": mismatch.receiver.touchstone,
        "cable": mismatch.cable,
    }
    networks: dict[str, Network] = {}
    with Problems() as problems:
        for role, source in files.items():
            if source is not None:
                with problems.catch():
                    ports, uses = (2, []) if role == "cable" else (None, ["S11"])
                    networks[role] = read_network(source, context.load, ports, uses=uses)
                    context.describe(networks[role].origins)
                    if role == "cable":
                        check_passive_network(context, networks[role])
    if not networks:
        return None
    names = ", ".join(network.path for network in networks.values())
    if mismatch.use_phases:
        frequency_hz, error_db = _with_phases(networks, key)
        return Curve(frequency_hz, error_db, f"Largest error in the band, from {names}.")

    frequency_hz = _common_frequencies(list(networks.values()), key)

    def reflection(role: str, end: Termination) -> Floats:
        if role in networks:
            return _magnitudes(networks[role], frequency_hz)[:, 0, 0]
        return np.full_like(frequency_hz, stated_reflection(end))

    reach = physics.mismatch_reach(
        reflection("source", mismatch.source),
        reflection("receiver", mismatch.receiver),
        _magnitudes(networks["cable"], frequency_hz) if "cable" in networks else IDEAL_CABLE,
    )
    return Curve(frequency_hz, reach, f"Widest bounds in the band, from {names}.")


def _with_phases(networks: dict[str, Network], key: str) -> tuple[Floats, Floats]:
    cable = networks["cable"]
    for network in networks.values():
        if not same_grid(network.frequency_hz, cable.frequency_hz):
            raise InputError(
                f"{network.path} and {cable.path} have different frequencies",
                key=key,
                fix="phases are never interpolated: measure on one grid, or remove use_phases",
            )
    source, receiver = (networks[role].s[:, 0, 0] for role in ("source", "receiver"))
    above_dc = cable.frequency_hz > 0
    error_db = np.abs(physics.mismatch_error(source, receiver, cable.s))
    return cable.frequency_hz[above_dc], error_db[above_dc]


def _common_frequencies(networks: list[Network], key: str) -> Floats:
    """Every frequency of any file, so that no peak is lost, inside the range that all cover."""
    every: Floats = reduce(np.union1d, (network.frequency_hz for network in networks))
    low = max(network.frequency_hz[0] for network in networks)
    high = min(network.frequency_hz[-1] for network in networks)
    common: Floats = every[(every >= low) & (every <= high) & (every > 0)]
    if not common.size:
        raise InputError(
            "the files have no frequencies in common", key=key, fix="measure all over one range"
        )
    return common


def _magnitudes(network: Network, frequency_hz: Floats) -> Floats:
    def resample(magnitude: Floats) -> Floats:
        return np.interp(frequency_hz, network.frequency_hz, magnitude)

    return np.apply_along_axis(resample, 0, np.abs(network.s))
