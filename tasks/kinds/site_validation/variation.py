"""Applies the check `variation` to a site validation: was the antenna moved to each position?

The positions of an excellent site agree too. So only positions that share a clear deviation from
the ideal site count as not moved.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emcflow.physics.constants import Floats, Ints
from emcflow.physics.site_attenuation import VSWR_OFFSETS_M, site_vswr
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.site_validation import Position, SiteValidation
from emcflow.tasks.common.rules import variation
from emcflow.tasks.context import Context

_IDEAL_DB = {"attenuation": 0.5, "vswr": 1.0}  # rms, of the deviation or of the site VSWR
_MIN_MOVE_M = 0.05  # a VSWR's first two readings are too close to differ
_MOVE = "move the antenna to each position, and measure again"


class Measured(NamedTuple):
    """The judged part of one position's sweeps."""

    position: Position
    frequency_hz: Floats
    levels_db: Floats
    """Shaped (offsets, frequencies)."""
    deviation_db: Floats
    """From the ideal site, or the site VSWR."""


def check_positions(context: Context[SiteValidation], check: str, measured: list[Measured]) -> None:
    """Compare the positions that share their frequencies. `check` is `attenuation` or `vswr`."""
    findings = []
    grids: dict[bytes, list[Measured]] = {}
    for one in measured:
        grids.setdefault(one.frequency_hz.tobytes(), []).append(one)
    for group in grids.values():
        unmoved = _unmoved_line(context, group) if check == "vswr" else _unmoved_places(group)
        findings += list(unmoved) or _repeated(group, _IDEAL_DB[check])
    variation.check_variation(context, findings)


def _rms(values_db: Floats) -> float:
    return float(np.sqrt(np.mean(values_db**2)))


def _unmoved_line(context: Context[SiteValidation], group: list[Measured]) -> Iterator[Finding]:
    """The six readings of a moved antenna fall with distance, even in free space."""
    for position, _, levels_db, _ in group:
        distance_m = position.distance_m or context.manifest.distance_m
        ignores_distance = (
            site_vswr(levels_db, None).mean() < site_vswr(levels_db, distance_m).mean()
        )
        if ignores_distance and variation.is_one_point(levels_db):
            yield variation.one_point(f"The six readings for {position.title}", levels_db, _MOVE)


def _unmoved_places(group: list[Measured]) -> Iterator[Finding]:
    """Compares the places at each polarisation and height."""
    sources: dict[tuple[str, float], list[Measured]] = {}
    for one in group:
        sources.setdefault((one.position.polarisation, one.position.height_m), []).append(one)
    for (polarisation, height_m), places in sources.items():
        levels_db = np.concatenate([place.levels_db for place in places])
        if (
            {place.position.place for place in places} != {"left", "right"}
            and variation.is_one_point(levels_db)
            and not variation.differ_in_shape(levels_db)
            and _rms(places[0].deviation_db) > _IDEAL_DB["attenuation"]
        ):
            subject = f"The {len(places)} places ({polarisation}, {height_m:g} m)"
            yield replace(variation.one_point(subject, levels_db, _MOVE), status="warning")


def _repeated(group: list[Measured], ideal_db: float) -> list[Finding]:
    sweeps = [(one, offset_m) for one in group for offset_m in VSWR_OFFSETS_M[: len(one.levels_db)]]
    names = [
        f"({one.position.title}{f', at {100 * offset_m:g} cm' if one.position.files else ''})"
        for one, offset_m in sweeps
    ]
    places = np.array([one.position.place for one, _ in sweeps])
    offsets_m = np.array([offset_m for _, offset_m in sweeps])
    is_same_place = places[:, None] == places
    is_side = np.isin(places, ("left", "right"))
    relation: Ints = 2 * is_same_place + (is_side[:, None] & is_side)
    for column in (
        np.array([one.position.polarisation for one, _ in sweeps]),
        np.array([one.position.height_m for one, _ in sweeps]),
        offsets_m,
    ):
        relation = 2 * relation + (column[:, None] == column)
    is_ideal = np.array([_rms(one.deviation_db) <= ideal_db for one, _ in sweeps])
    apart_m = np.abs(offsets_m[:, None] - offsets_m)
    relation[(is_ideal[:, None] & is_ideal) | ((apart_m > 0) & (apart_m < _MIN_MOVE_M))] = -1
    levels_db = np.concatenate([one.levels_db for one in group])
    groups = variation.repeated_points(levels_db, relation, np.ones(relation.shape, dtype=bool))
    return [variation.repeated("positions", [names[n] for n in own], _MOVE) for own in groups]
