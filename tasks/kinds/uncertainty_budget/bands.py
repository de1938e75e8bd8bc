"""The frequency bands of a budget, and the part of measured data that falls in each."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.grids import ROUNDING
from emcflow.schemas.budget_templates import TEMPLATES, Template, fold
from emcflow.schemas.errors import InputError
from emcflow.schemas.manifests.uncertainty_budget import Input, UncertaintyBudget
from emcflow.schemas.wording import span


@dataclass(frozen=True)
class Curve:
    """A measured quantity whose largest value in a band is the value of an input."""

    frequency_hz: Floats
    values: Floats
    basis: str
    is_half_width: bool = False
    """Whether it is the half-width of a rectangular distribution, and not a standard deviation."""


@dataclass(frozen=True)
class Range:
    """A band with the budget's defaults filled in. With no ends, it covers every frequency."""

    name: str
    from_hz: float | None
    to_hz: float | None
    template: Template | None
    reference_expanded_db: float | None

    @cached_property
    def _folded(self) -> str:
        return fold(self.name)

    def includes(self, line: Input) -> bool:
        """Whether an input is meant for this band."""
        return not line.bands or self._folded in _folded(line.bands)

    def values_of(self, curve: Curve, key: str) -> Floats:
        """A curve's values inside the band and at its two ends."""
        first, last = float(curve.frequency_hz[0]), float(curve.frequency_hz[-1])
        low, high = self.from_hz or first, self.to_hz or last
        if low < first * (1 - ROUNDING) or high > last * (1 + ROUNDING):
            raise InputError(
                f"the data cover {span(first, last)}, but the band is {span(low, high)}",
                key=key,
                fix="narrow the band, or limit this input to the bands that it covers",
            )
        inside = (curve.frequency_hz > low) & (curve.frequency_hz < high)
        ends = np.interp(np.log([low, high]), np.log(curve.frequency_hz), curve.values)
        return np.concatenate([curve.values[inside], ends])


@lru_cache(maxsize=1024)
def _folded(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(fold, names))


def ranges(manifest: UncertaintyBudget, curves: list[Curve]) -> list[Range]:
    """The stated bands, or else the one that the template and all measured inputs cover."""
    template = TEMPLATES[manifest.template] if manifest.template else None
    if manifest.bands:
        return [
            Range(
                band.name or span(band.from_hz, band.to_hz),
                band.from_hz,
                band.to_hz,
                TEMPLATES[band.template] if band.template else template,
                band.reference_expanded_db or manifest.reference_expanded_db,
            )
            for band in sorted(manifest.bands, key=lambda band: band.from_hz)
        ]
    covered = [(float(c.frequency_hz[0]), float(c.frequency_hz[-1])) for c in curves]
    if template and template.from_hz and template.to_hz:
        covered.append((template.from_hz, template.to_hz))
    if not covered:
        return [Range("all frequencies", None, None, template, manifest.reference_expanded_db)]
    low, high = max(ends[0] for ends in covered), min(ends[1] for ends in covered)
    if low > high or (low == high and any(ends[0] < ends[1] for ends in covered)):
        raise InputError(
            "the template and measured inputs have no frequencies in common: "
            + ", ".join(span(*ends) for ends in covered),
            key="inputs",
            fix="add [[bands]], and limit each measured input to the bands that it covers",
        )
    return [Range(span(low, high), low, high, template, manifest.reference_expanded_db)]
