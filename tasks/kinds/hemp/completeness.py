"""The checks that the measurement is complete: its points, components and waveforms."""

from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.hemp import CENTRE, COMPONENTS, Hemp
from emcflow.schemas.wording import count, listing
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.common.pulses import COARSE, REMEDIES, judge_records
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.hemp.measures import OTHERS_FLAWED

CLAUSE = f"{DRAFT}, C.2.2"
_CORNERS = 8
_REMEDIES = REMEDIES | {
    COARSE: "sample at 2 GS/s or more",
    OTHERS_FLAWED: "check the other channels for clipping and noise, and that they span the pulse",
}


def check_completeness(context: Context[Hemp]) -> Tables:
    """Add the checks `points`, `components` and `records`."""
    _check_points(context)
    if "pulses" in context.tables:
        _check_components(context)
        _check_records(context)
    return {}


def _check_points(context: Context[Hemp]) -> None:
    names = [point.name for point in context.manifest.points]
    corners = min(len(names) - (CENTRE in names), _CORNERS)
    missing = [] if CENTRE in names else [f'the point named "{CENTRE}"']
    if corners < _CORNERS:
        missing.append(f"{_CORNERS - corners} of the {_CORNERS} corners")
    context.compare(
        "points",
        (corners + (CENTRE in names), ">=", _CORNERS + 1),
        f"The pulse is not measured at {' and '.join(missing)}."
        if missing
        else "The centre and eight corners are measured.",
        otherwise="inconclusive",
        remedy="record it at the centre and the eight corners of the empty test volume",
        unit="points",
        clause=CLAUSE,
        key="points",
    )


def _check_components(context: Context[Hemp]) -> None:
    records, points = context.tables["records"], list(context.tables["pulses"]["point"])
    missing: dict[str, list[str]] = {}
    for component in COMPONENTS:
        measured = set(records.loc[records["component"] == component, "point"])
        if lacking := [point for point in points if point not in measured]:
            where = listing(lacking) if measured else "any point"
            missing.setdefault(where, []).append(component.title())
    remedy = "record all three components of E and of H"
    context.judge(
        "components",
        (
            Finding(
                "inconclusive",
                f"There is no waveform of {', '.join(names)} at {where}.",
                remedy,
                key="points",
                values={"components": names},
            )
            for where, names in missing.items()
        ),
        "All three components of E and of H are measured at every point.",
        value=len(COMPONENTS) - sum(map(len, missing.values())),
        bound=len(COMPONENTS),
        unit="components",
        clause=f"{DRAFT}, C.3",
    )


def _check_records(context: Context[Hemp]) -> None:
    passed = f"No flaw was found in {count(len(context.tables['records']), 'waveform')}."
    judge_records(context, context.tables["pulses"], _REMEDIES, passed)
