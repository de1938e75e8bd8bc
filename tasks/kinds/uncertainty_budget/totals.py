"""One band's rows of the `inputs` and `summary` tables."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from emcflow.physics import uncertainty
from emcflow.physics.constants import Floats
from emcflow.schemas.budget_templates import fold
from emcflow.schemas.errors import InputError, suggest
from emcflow.schemas.manifest_limits import CORRELATED
from emcflow.schemas.manifests.uncertainty_budget import UncertaintyBudget
from emcflow.tasks.kinds.uncertainty_budget.bands import Range
from emcflow.tasks.kinds.uncertainty_budget.lines import Entry


def require_correlated_inputs_exist(
    manifest: UncertaintyBudget, bands: Sequence[list[Entry]]
) -> None:
    """Refuse a correlation unless it names two inputs of the same band."""
    places = [_places(entries) for entries in bands]
    for correlation in manifest.correlations:
        names = list(map(fold, correlation.inputs))
        for name, folded in zip(correlation.inputs, names, strict=True):
            if not any(folded in band for band in places):
                raise InputError(
                    f'there is no input "{name}"',
                    key="correlations",
                    fix=suggest(name, {entry.line.name for entries in bands for entry in entries}),
                )
        if not any(_pair(band, names) for band in places):
            raise InputError(
                '"{}" and "{}" are not two inputs of one band'.format(*correlation.inputs),
                key="correlations",
                fix="name two different inputs of the same band",
            )


def _places(entries: list[Entry]) -> dict[str, int]:
    """The position of each line, by its folded name and alias."""
    places: dict[str, int] = {}
    for index, entry in enumerate(entries):
        for name in (entry.line.name, entry.line.alias or entry.line.name):
            places.setdefault(fold(name), index)
    return places


def _pair(places: dict[str, int], folded: Iterable[str]) -> tuple[int, int] | None:
    first, second = map(places.get, folded)
    if first is None or second is None or first == second:
        return None
    return min(first, second), max(first, second)


def correlation_matrix(manifest: UncertaintyBudget, entries: list[Entry]) -> Floats:
    """The coefficients between one band's inputs."""
    matrix = np.eye(len(entries))
    places, seen = _places(entries), set()
    for correlation in manifest.correlations:
        if (pair := _pair(places, map(fold, correlation.inputs))) is None:
            continue
        if pair in seen:
            raise InputError(
                '"{}" and "{}" are correlated twice'.format(*correlation.inputs),
                key="correlations",
                fix="keep one coefficient",
            )
        seen.add(pair)
        matrix[pair] = matrix[pair[::-1]] = correlation.coefficient
    CORRELATED.require(int(uncertainty.correlated(matrix).sum()), "correlations")
    if not uncertainty.is_consistent(matrix):
        raise InputError(
            "these correlation coefficients contradict each other",
            key="correlations",
            fix="where two inputs are both correlated with a third, give the coefficient between "
            "them too",
        )
    return matrix


def _contributions(entries: list[Entry]) -> Floats:
    return np.array([entry.sensitivity * entry.quantity.standard_db for entry in entries])


def input_rows(band: Range, entries: list[Entry], correlation: Floats) -> list[dict[str, object]]:
    """Make a row of the table `inputs` for each input of the band."""
    contributions = _contributions(entries)
    shares = uncertainty.shares(contributions, correlation)
    return [
        {
            "band": band.name,
            "name": entry.line.name,
            "origin": entry.origin,
            "distribution": entry.line.distribution,
            "plus_db": float(entry.line.plus_db),
            "minus_db": float(entry.line.minus_db),
            "k": float(entry.line.k or math.nan),
            "standard_db": entry.quantity.standard_db,
            "centre_db": entry.quantity.centre_db,
            "degrees_of_freedom": float(entry.degrees_of_freedom)
            if math.isfinite(entry.degrees_of_freedom)
            else math.nan,
            "sensitivity": float(entry.sensitivity),
            "contribution_db": abs(contribution),
            "share_percent": 100 * share,
            "basis": entry.basis,
        }
        for entry, contribution, share in zip(entries, contributions, shares, strict=True)
    ]


def summary_row(
    manifest: UncertaintyBudget, band: Range, entries: list[Entry], correlation: Floats
) -> dict[str, object]:
    """Compute the band's row of the table `summary`."""
    combined = uncertainty.combined(_contributions(entries), correlation)
    expanded = uncertainty.COVERAGE_FACTOR * combined
    low, high = uncertainty.monte_carlo_interval(
        [entry.quantity for entry in entries],
        correlation,
        trials=manifest.trials,
        seed=manifest.seed,
    )
    reference = band.reference_expanded_db
    return {
        "band": band.name,
        "from_hz": float(band.from_hz or math.nan),
        "to_hz": float(band.to_hz or math.nan),
        "combined_db": combined,
        "expanded_db": expanded,
        "interval_low_db": low,
        "interval_high_db": high,
        "reference_expanded_db": float(reference or math.nan),
        "excess_db": uncertainty.excess(expanded, reference) if reference else 0.0,
    }
