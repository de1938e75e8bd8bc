"""Applying an uncertainty budget to another campaign's frequencies."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from emcflow.physics.constants import Bools, Floats
from emcflow.physics.grids import ROUNDING
from emcflow.schemas.budget_templates import TEMPLATES
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.uncertainty_budget import UncertaintyBudget
from emcflow.schemas.result import Result
from emcflow.schemas.sites import Cell, Site
from emcflow.schemas.wording import span
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.common.rules.inheritance import inherited_findings
from emcflow.tasks.common.sweeps.ranges import describe_ranges, extent
from emcflow.tasks.context import Context

IN_CELL, ON_SITE = "a TEM waveguide", "a site with an antenna"
_ROOMS = {"reverberation": "a reverberation chamber"}


def budget_column(budget: Result, column: str, frequency_hz: Floats, *, key: str) -> Floats:
    """A column of a budget's `summary` at each frequency; the larger value where two bands meet."""
    summary = budget.table("summary")
    values = np.full(len(frequency_hz), np.nan)
    lows, highs = summary["from_hz"].fillna(0.0), summary["to_hz"].fillna(np.inf)
    for low, high, value in zip(lows, highs, summary[column], strict=True):
        inside = _within(frequency_hz, low, high)
        values[inside] = np.fmax(values[inside], value)
    if (outside := frequency_hz[np.isnan(values)]).size:
        raise InputError(
            f"{budget.campaign} covers {', '.join(map(span, lows, highs))}, "
            f"but is also needed at {span(outside.min(), outside.max())}",
            key=key,
            fix="add a band for those frequencies to the budget",
        )
    return values


def expanded_at(
    context: Context[Any], reference: str, frequency_hz: Floats, *, key: str = "uncertainty"
) -> Floats:
    """Return a budget's expanded uncertainty in dB, and publish `uncertainty_budget`."""
    budget = context.result(reference, "uncertainty-budget", key=key)
    purpose, needed = budget.facts["purpose"], context.manifest.budget_purpose
    if purpose and needed and purpose != needed:
        raise InputError(
            f"{budget.campaign} is built on a template for {purpose}",
            key=key,
            fix=f"name a budget for {needed}",
        )
    held_hz = _held(budget, frequency_hz)
    expanded = budget_column(budget, "expanded_db", held_hz, key=key)
    findings = [
        *islice(_made_for_another(context, budget), 1),
        *_other_bands(budget, frequency_hz, held_hz),
        *doubts_about_budget(context, budget),
    ]
    passed = f"{budget.campaign} is for this method, and covers every frequency."
    annex = {"emission": "Annex F", "immunity": "Annex G"}.get(needed or "", "Annex E")
    in_cell = isinstance(context.site, Cell)
    context.judge(
        "uncertainty_budget",
        findings,
        passed,
        clause=f"{DRAFT}, {annex}" if in_cell else "CISPR 16-4-2",
    )
    return expanded


def doubts_about_budget(context: Context[Any], budget: Result) -> list[Finding]:
    """Return the findings inherited from a budget. Its range and excess are checked where used."""
    findings = inherited_findings(context, budget, but=("template", "reference_uncertainty"))
    until, day = budget.date_fact("inputs_valid_until"), context.manifest.date
    if until and day and day > until:
        text = (
            f"{budget.campaign} takes its non-uniformity from a validation that ended on {until}."
        )
        remedy = "use the current validation in the budget"
        findings.append(Finding("warning", text, remedy, code="budget_input_expired"))
    return findings


def _made_for_another(context: Context[Any], budget: Result) -> Iterator[Finding]:
    name, made_for = budget.campaign, budget.facts.get("for_facility")
    here = facility(context.site)
    if made_for and here and made_for != here:
        text = f"{name} is the budget of {made_for}, and this measurement is from {here}."
        yield Finding(
            "inconclusive",
            text,
            f"use a budget for {here}",
            code="other_facility",
            key="uncertainty",
        )
    if budget.facts["purpose"] == "emission" and not context.manifest.budget_purpose:
        text = f"{name} is the budget of an emission test."
        yield Finding(
            "inconclusive",
            text,
            "use a budget for this method",
            code="other_method",
            key="uncertainty",
        )
    if budget.facts["for_site"] not in (None, context.inputs.site_id):
        text = f"{name} was drawn up for {budget.facts['for_site']}, not for this site."
        remedy = f"use a budget for {context.inputs.site_id}"
        yield Finding("warning", text, remedy, code="other_site", key="uncertainty")


def facility(site: Site | None) -> str | None:
    """The sort of facility, in words. A budget for one sort does not hold for another."""
    if site is None:
        return None
    return IN_CELL if isinstance(site, Cell) else _ROOMS.get(site.type, ON_SITE)


def _other_bands(budget: Result, frequency_hz: Floats, held_hz: Floats) -> Iterator[Finding]:
    name, manifest = budget.campaign, budget.manifest(UncertaintyBudget)
    if (beyond := held_hz != frequency_hz).any():
        where = describe_ranges(frequency_hz, beyond)
        text = f"The measured inputs of {name} do not reach {where}, where U may be larger."
        yield Finding(
            "inconclusive",
            text,
            "extend those inputs, or add a band to the budget",
            code="beyond_budget_inputs",
            values=extent(frequency_hz[beyond]),
        )
    for band in manifest.bands:
        chosen = band.template or manifest.template
        template = TEMPLATES[chosen] if chosen else None
        if template and template.from_hz and template.to_hz:
            used = _within(frequency_hz, band.from_hz, band.to_hz)
            if (beyond := used & ~_within(frequency_hz, template.from_hz, template.to_hz)).any():
                text = (
                    f"{name} uses {template.table} at {describe_ranges(frequency_hz, beyond)}, "
                    f"though that is for {span(template.from_hz, template.to_hz)}."
                )
                yield Finding(
                    "inconclusive",
                    text,
                    "give that band a template or lines of its own",
                    code="beyond_template",
                    values=extent(frequency_hz[beyond]),
                )


def _within(frequency_hz: Floats, low_hz: float, high_hz: float) -> Bools:
    return (frequency_hz >= low_hz * (1 - ROUNDING)) & (frequency_hz <= high_hz * (1 + ROUNDING))


def _held(budget: Result, frequency_hz: Floats) -> Floats:
    """The frequencies, with those beyond a budget's measured inputs moved to the inputs' ends.

    A stated band or a template's range is never extended like this.
    """
    manifest = budget.manifest(UncertaintyBudget)
    low, high = budget.table("summary")[["from_hz", "to_hz"]].iloc[0]
    if manifest.bands or np.isnan(low):
        return frequency_hz
    template = TEMPLATES[manifest.template] if manifest.template else None
    first, last = (template and template.from_hz) or 0, (template and template.to_hz) or np.inf
    held_hz = np.clip(frequency_hz, low, high)
    is_beyond = np.abs(held_hz - frequency_hz) > ROUNDING * frequency_hz
    return np.where(is_beyond & _within(frequency_hz, first, last), held_hz, frequency_hz)


def excess_at(
    context: Context[Any], reference: str, frequency_hz: Floats, *, key: str = "uncertainty"
) -> tuple[Floats, Floats]:
    """Expanded uncertainty, and the excess that the decision rule adds to a level, in dB."""
    expanded = expanded_at(context, reference, frequency_hz, key=key)
    budget = context.upstream[reference]
    summary = budget.table("summary")
    if bands := list(summary.loc[summary["reference_expanded_db"].isna(), "band"]):
        context.note(
            f"{budget.campaign} gives no reference value ({', '.join(bands)}), so its "
            "uncertainty is reported there, but nothing is added to the level."
        )
    return expanded, budget_column(budget, "excess_db", _held(budget, frequency_hz), key=key)
