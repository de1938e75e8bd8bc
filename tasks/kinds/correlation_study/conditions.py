"""What the members of a study must have in common, and what the draft recommends."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from statistics import fmean

from emcflow.schemas.comparability import (
    SIZES,
    correlation_settings,
    differences,
    plain_name,
    same_size,
    target_words,
)
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.emission import Emission
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.rules.inheritance import inherited_findings
from emcflow.tasks.common.upstream.budget import doubts_about_budget
from emcflow.tasks.common.upstream.reference_source import Trace
from emcflow.tasks.kinds.correlation_study.members import CLAUSE, Member, Study

_RECOMMENDED_MEMBERS, _TRIPLE = 4, 3
_STABILITY_DB = 1.0
_SMALL_SOURCE, _LARGEST_SOURCE = 0.1, 0.35  # of the septum height
_LIMIT_CHECKS = (
    *("limit", "limit_coverage", "limit_site", "limit_file", "limit_distance"),
    *("bandwidth", "ambient", "uncertainty_budget"),
)
"""A member's checks that do not concern its field."""


def require_alike(context: Study, members: Sequence[Member]) -> None:
    """Refuse a mix of sources, targets or cells, and publish what the factor applies to."""
    cells = [member for member in members if member.role == "cell"]
    sources = {member.name: plain_name(member.manifest.eut) or None for member in members}
    sources["the study"] = plain_name(context.manifest.eut) or None
    targets = {member.name: _target(member) for member in members}
    alike: dict[str, Mapping[str, object]] = {
        "sources": sources,
        "serial numbers of the source": {member.name: _serial(member) for member in members},
        "distances or site types": {name: target_words(*t) for name, t in targets.items()},
        "cell types": _of_cells(cells, "type"),
    }
    with Problems() as problems:
        for what, values in alike.items():
            with problems.catch():
                _refuse_mixed(what, values)
        for name in SIZES:
            sizes = [size for size in _sizes(cells, name) if size]
            context.facts[f"cell_{name}"] = round(fmean(sizes), 6) if sizes else None
            if sizes and not same_size(min(sizes), max(sizes)):
                with problems.catch():
                    _refuse_mixed(f"cell sizes ({name})", _of_cells(cells, name))
    context.facts["target_type"], context.facts["distance_m"] = targets[cells[0].name]
    context.facts["cell_type"] = str(_of_cells(cells, "type")[cells[0].name])
    context.facts["only_cell"] = cells[0].site_id if len(cells) == 1 else None
    context.facts["source"] = context.manifest.eut or next(
        (member.manifest.eut for member in members if member.manifest.eut), None
    )


def _refuse_mixed(what: str, values: Mapping[str, object]) -> None:
    if mixed := differences(values):
        raise InputError(
            f"the members mix {what}: {mixed}",
            fix="exclude the members that differ, or correct them",
        )


def _target(member: Member) -> tuple[str, float]:
    manifest = member.manifest
    if isinstance(manifest, Emission):
        assert manifest.target, "a member with a field has a target"
        return manifest.target.type, manifest.target.distance_m
    assert member.result.site and manifest.distance_m, "an antenna measurement has both"
    return member.result.site.type, manifest.distance_m


def _serial(member: Member) -> str | None:
    details = member.manifest.eut_details
    return plain_name(details.serial) or None if details else None


def _of_cells(cells: Sequence[Member], name: str) -> dict[str, object]:
    return {cell.name: getattr(cell.result.site, name) for cell in cells}


def _sizes(cells: Sequence[Member], name: str) -> list[float | None]:
    return [getattr(cell.result.site, name) for cell in cells]


def judge_conditions(context: Study, members: Sequence[Member]) -> None:
    """Add a check for each of the draft's recommendations."""
    cells = [member for member in members if member.role == "cell"]
    for role, number in (("cell", len(cells)), ("reference", len(members) - len(cells))):
        detail = f"The study has {count(number, role)}, and four or more are recommended."
        if role == "cell" and number == 1:
            detail += f" The factor applies to {cells[0].site_id} only."
        context.compare(
            f"{role}_count",
            (number, ">=", _RECOMMENDED_MEMBERS),
            detail,
            otherwise="warning",
            remedy="measure the source in more facilities",
            clause=CLAUSE,
        )
    _judge_settings(context, members, cells)
    _judge_members(context, members)
    _judge_source(context, members, cells)


def _judge_settings(context: Study, members: Sequence[Member], cells: Sequence[Member]) -> None:
    findings = []
    if unnamed := [member.name for member in members if not member.manifest.eut]:
        text = f"The source is not named in {', '.join(unnamed)}, so it may differ."
        findings.append(
            Finding(
                "warning",
                text,
                "name the source as the EUT of each member",
                code="source_not_named",
                values={"members": unnamed},
            )
        )
    bandwidths = {m.name: hertz(float(b)) for m in members if (b := m.result.facts.get("rbw_hz"))}
    if mixed := differences(bandwidths):
        text, remedy = f"Bandwidths differ: {mixed}.", "measure with one bandwidth everywhere"
        findings.append(Finding("warning", text, remedy, code="bandwidths_differ"))
    if len(cells) > 1 and (unstated := [name for name in SIZES if not all(_sizes(cells, name))]):
        text = "Width and septum height are not stated for every cell, so the sizes may differ."
        findings.append(
            Finding(
                "warning",
                text,
                "state them for each cell",
                code="size_not_stated",
                key=f"site.{unstated[0]}",
            )
        )
    settings = {
        cell.name: correlation_settings(cell.manifest)
        for cell in cells
        if isinstance(cell.manifest, Emission)
    }
    for name, first in settings[cells[0].name].items():
        context.facts[f"correlated_{name}"] = first
        if mixed := differences({cell: own[name] for cell, own in settings.items()}):
            words = name.removesuffix("_m").replace("_", " ").replace("eut", "EUT")
            text = f"The cells were correlated with a different {words}: {mixed}."
            findings.append(
                Finding(
                    "warning",
                    text,
                    "use the same setting in every cell",
                    code="settings_differ",
                    values={"setting": name},
                )
            )
    passed = "Source, target, detector, cell type and settings agree."
    context.judge("same_conditions", [*findings, *_copies(members)], passed, clause=CLAUSE)


def _copies(members: Sequence[Member]) -> list[Finding]:
    """Find a measurement that is given for two facilities, which makes the spread too small."""
    traces = {member.name: Trace.of(member.rows, "field_dbuv_m") for member in members}
    return [
        Finding(
            "inconclusive",
            f"{first} and {second} have exactly the same levels, so one is a copy.",
            "give each facility its own measurement",
            code="copied_member",
            values={"members": [first, second]},
        )
        for first, second in combinations(traces, 2)
        if traces[first].is_copy_of(traces[second])
    ]


def _judge_members(context: Study, members: Sequence[Member]) -> None:
    """Add the check `members`, from the findings and the age of each member and its budget."""
    findings = []
    for member in members:
        # One triple is all that a reference source needs, whether or not it is marked as one.
        orientations = member.result.verdict("orientations")
        suffices = bool(orientations and orientations.value == _TRIPLE)
        is_small = isinstance(member.manifest, Emission) and member.manifest.eut_size == "small"
        but = (*_LIMIT_CHECKS, "orientations") if suffices and is_small else _LIMIT_CHECKS
        findings += inherited_findings(context, member.result, but=but)
    for reference in context.manifest.budgets.values():
        findings += doubts_about_budget(
            context, context.result(reference, "uncertainty-budget", key="budgets")
        )
    dates = (member.result.measured_on for member in members)
    context.facts["measured_from"] = min((day.isoformat() for day in dates if day), default=None)
    context.judge("members", findings, "Every member is valid.", clause=OWN_RULE)


def _judge_source(context: Study, members: Sequence[Member], cells: Sequence[Member]) -> None:
    stability_db = context.manifest.source_stability_db
    if stability_db is not None:
        context.compare(
            "source_stability",
            (stability_db, "<=", _STABILITY_DB),
            f"The source's output is stated to be stable to {stability_db:g} dB.",
            otherwise="warning",
            remedy="use a source that is stable to 1 dB",
            unit="dB",
            clause=CLAUSE,
        )
    edges = [edge for member in members for edge in member.manifest.eut_dimensions_m or ()]
    heights = [height for height in _sizes(cells, "septum_height_m") if height]
    if not (edges and heights):
        return
    ratio = max(edges) / min(heights)
    detail = f"The source's largest edge is {ratio:.2f} of the septum height."
    if _SMALL_SOURCE < ratio <= _LARGEST_SOURCE:
        detail += f" More than {_SMALL_SOURCE:g} is allowed if the report states it."
    context.compare(
        "source_size",
        (ratio, "<=", _LARGEST_SOURCE),
        detail,
        otherwise="warning",
        remedy="use a smaller source",
        clause=CLAUSE,
    )
