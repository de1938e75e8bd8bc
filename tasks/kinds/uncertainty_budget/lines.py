"""Combine a template and a lab's inputs into the lines of one band."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from emcflow.physics import uncertainty_inputs as physics
from emcflow.physics.uncertainty import Quantity, standard_uncertainty
from emcflow.schemas.budget_templates import Line, fold
from emcflow.schemas.errors import InputError, Problems, suggest
from emcflow.schemas.manifests.uncertainty_budget import Input, Mismatch, UncertaintyBudget
from emcflow.schemas.wording import count
from emcflow.tasks.context import Context
from emcflow.tasks.kinds.uncertainty_budget.bands import Curve, Range
from emcflow.tasks.kinds.uncertainty_budget.measured import IDEAL_CABLE, stated_reflection


@dataclass(frozen=True)
class Entry:
    """A line of one band, with where it comes from."""

    line: Line
    origin: Literal["template", "stated", "computed"]
    basis: str
    sensitivity: float = 1.0
    degrees_of_freedom: float = math.inf

    @property
    def standard_from_bounds_db(self) -> float:
        """The standard uncertainty that follows from the line's upper and lower bound."""
        half_width = (self.line.plus_db + self.line.minus_db) / 2
        return standard_uncertainty(half_width, self.line.distribution, self.line.k or 1.0)

    @property
    def quantity(self) -> Quantity:
        """The line as the equations take it."""
        line = self.line
        printed = line.printed_standard_db
        return Quantity(
            line.distribution,
            standard_db=printed or self.standard_from_bounds_db,
            sensitivity=self.sensitivity,
            centre_db=0.0 if printed else (line.plus_db - line.minus_db) / 2,
            degrees_of_freedom=self.degrees_of_freedom,
        )


def input_key(manifest: UncertaintyBudget, index: int) -> str:
    """The dotted manifest key of an input, for messages."""
    return f"inputs.{index + 1}" if len(manifest.inputs) > 1 else "inputs"


def entries_of(
    context: Context[UncertaintyBudget], band: Range, curves: Mapping[int, Curve]
) -> list[Entry]:
    """The template's lines in their order, overridden, and then the lab's own."""
    template = band.template
    entries = {
        fold(line.name): Entry(line, "template", f"Example value of {template.table}.")
        for template in ([template] if template else [])
        for line in template.lines
    }
    seen = set()
    with Problems() as problems:
        for index, given in enumerate(context.manifest.inputs):
            if not band.includes(given):
                continue
            key = input_key(context.manifest, index)
            base = template_line(band, given.name)
            slot = fold(base.name if base else given.name)
            with problems.catch():
                if slot in seen:
                    raise InputError(
                        f'"{given.name}" is given twice for the band "{band.name}"',
                        key=key,
                        fix="rename one, or give each its own bands",
                    )
                seen.add(slot)
                if given.omit:
                    entries.pop(slot, None)
                    continue
                curve = curves.get(index)
                entry = _computed(context, given, band, curve, key) or _stated(given, band, key)
                entries[slot] = replace(
                    entry,
                    line=replace(entry.line, name=base.name, alias=base.alias)
                    if base
                    else entry.line,
                    sensitivity=given.sensitivity,
                    basis=f"{entry.basis} {given.comment or ''}".strip(),
                )
    if not entries:
        raise InputError(
            f'the band "{band.name}" has no inputs', fix="name a template, or add [[inputs]]"
        )
    return list(entries.values())


def template_line(band: Range, name: str) -> Line | None:
    """The line of a band's template that has this name."""
    lines = band.template.lines if band.template else ()
    return next((line for line in lines if line.is_called(name)), None)


def _stated(given: Input, band: Range, key: str) -> Entry:
    base = template_line(band, given.name)
    bounds = (given.plus_db, given.minus_db) if given.value_db is None else (given.value_db,) * 2
    plus_db, minus_db = bounds
    if base and band.template and plus_db is None and not (given.distribution or given.k):
        return Entry(base, "template", f"Example value of {band.template.table}.")
    if plus_db is None or minus_db is None:
        if base is None:
            fix = "give value_db"
            if band.template:
                names = [line.name for line in band.template.lines]
                fix += f", or name a line of the template: {suggest(given.name, names)}"
            raise InputError(f'"{given.name}" has no value', key=key, fix=fix)
        plus_db, minus_db = base.plus_db, base.minus_db

    distribution = given.distribution or ("normal" if given.k else base and base.distribution)
    if not distribution:
        raise InputError(
            f'"{given.name}" has no distribution',
            key=key,
            fix='add distribution = "normal", "rectangular", "triangular" or "u-shaped"',
        )
    k = given.k or (base.k if base and distribution == "normal" else None)
    if distribution == "normal" and k is None:
        raise InputError(
            f'"{given.name}" is normal, but its coverage factor is not given',
            key=key,
            fix="add k = 1 for a standard deviation, or the k of its certificate (usually 2)",
        )
    if distribution != "normal" and k is not None:
        raise InputError(
            f'"{given.name}" is {distribution}, and only a normal input has a coverage factor',
            key=key,
            fix="remove k",
        )
    return Entry(Line(given.name, distribution, plus_db, abs(minus_db), k), "stated", "")


def _computed(
    context: Context[UncertaintyBudget], given: Input, band: Range, curve: Curve | None, key: str
) -> Entry | None:
    name = given.name
    if given.mismatch is not None:
        return _mismatch(name, given.mismatch, band, curve, key)
    if curve is not None:
        largest = float(band.values_of(curve, key).max())
        if curve.is_half_width:
            return Entry(Line(name, "rectangular", largest, largest), "computed", curve.basis)
        return Entry(Line(name, "normal", largest, largest, k=1), "computed", curve.basis)
    if given.separation_tolerance_m is not None:
        return _separation(context, name, given.separation_tolerance_m, key)
    if noise := given.noise_floor:
        floor = physics.noise_field(
            noise.noise_figure_db,
            noise.rbw_hz,
            noise.detector,
            noise.conversion_db_per_m,
            noise.cable_loss_db,
        )
        error = physics.noise_error(noise.limit_dbuv_m - floor)
        basis = f"Noise of {floor:.1f} dBµV/m against a limit of {noise.limit_dbuv_m:g} dBµV/m."
        return Entry(Line(name, "rectangular", error, error), "computed", basis)
    if readings := given.readings_db:
        spread = statistics.stdev(readings) / math.sqrt(given.averaged)
        basis = (
            f"Standard deviation of {count(len(readings), 'reading')}, "
            f"for a result that averages {given.averaged}."
        )
        line = Line(name, "normal", spread, spread, k=1)
        return Entry(line, "computed", basis, degrees_of_freedom=len(readings) - 1)
    return None


def _mismatch(name: str, mismatch: Mismatch, band: Range, curve: Curve | None, key: str) -> Entry:
    if curve is None:
        source, receiver = stated_reflection(mismatch.source), stated_reflection(mismatch.receiver)
        values = physics.mismatch_reach(np.array([source]), np.array([receiver]), IDEAL_CABLE)
        basis = f"Reflections of {source:.3f} and {receiver:.3f}, and an ideal cable."
    else:
        values, basis = band.values_of(curve, key), curve.basis
    largest = float(values.max())
    if mismatch.use_phases:
        return Entry(Line(name, "u-shaped", largest, largest), "computed", basis)
    if largest >= 1:
        raise InputError(
            "the reflections are so large that mismatch has no lower bound",
            key=f"{key}.mismatch",
            fix="check that each file measures the right device, and that the band is right",
        )
    return Entry(Line(name, "u-shaped", *physics.mismatch_bounds(largest)), "computed", basis)


def _separation(
    context: Context[UncertaintyBudget], name: str, tolerance_m: float, key: str
) -> Entry:
    if context.cell.type != "gtem":
        basis = "The cell is not tapered, so its field does not change along it."
        return Entry(Line(name, "rectangular", 0.0, 0.0), "computed", basis)
    distance_m = context.dimension("port_distance_m", "the separation error")
    if tolerance_m >= distance_m:
        raise InputError(
            f"{tolerance_m:g} m is not less than the {distance_m:g} m from port to EUT",
            key=f"{key}.separation_tolerance_m",
            fix="give the tolerance in metres, such as 0.1",
        )
    error = physics.separation_half_width(distance_m, tolerance_m)
    basis = f"±{tolerance_m:g} m at {distance_m:g} m from the port."
    return Entry(Line(name, "rectangular", error, error), "computed", basis)
