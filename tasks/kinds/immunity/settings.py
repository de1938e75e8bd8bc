"""The rules for a test's step, dwell, orientations and modulation."""

from emcflow.schemas.findings import Status
from emcflow.schemas.manifests.immunity import SIDES, Immunity
from emcflow.schemas.manifests.validations import POLARISATIONS
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.context import Context

MIN_DWELL_S, RECOMMENDED_DWELL_S = 0.5, 1.0


def plan_clause(context: Context[Immunity], of_cell: str = "B.4 and B.6") -> str:
    """Name the clause of a rule. A test in a chamber uses the rules for a cell."""
    return f"{'' if context.facility == 'cell' else 'As for a cell: '}{DRAFT}, {of_cell}"


def check_step(context: Context[Immunity]) -> None:
    """Add the check `step`."""
    step_percent = context.manifest.step_percent
    context.compare(
        "step",
        (step_percent, "<=", 1),
        f"The step is {step_percent:g} %, and may be at most 1 %.",
        otherwise="fail",
        remedy="test in steps of 1 %",
        unit="%",
        clause=plan_clause(context),
        key="step_percent",
    )


def check_dwell(context: Context[Immunity]) -> None:
    """Add the check `dwell`."""
    dwell_s = context.manifest.dwell_s
    too_short = dwell_s < MIN_DWELL_S
    context.compare(
        "dwell",
        (dwell_s, ">=", MIN_DWELL_S if too_short else RECOMMENDED_DWELL_S),
        f"The dwell time is {dwell_s:g} s; the minimum is 0.5 s, and 1 s is recommended.",
        otherwise="fail" if too_short else "warning",
        remedy="test with a dwell time of 1 s",
        unit="s",
        clause=plan_clause(context),
        key="dwell_s",
    )


def check_orientations(context: Context[Immunity], planned: int) -> None:
    """Add the check `orientations`. The plan leaves out a polarisation that has no calibration."""
    full = len(SIDES) * len(POLARISATIONS)
    remedy = "expose four sides to the field, each in two polarisations"
    key = "sides" if len(context.manifest.sides) < len(SIDES) else "polarisations"
    if planned < len(context.manifest.orientations):
        remedy, key = "name a uniform field calibration for each polarisation", "validation"
    context.compare(
        "orientations",
        (planned, "==", full),
        f"The plan has {planned} of the {full} orientations of a full test.",
        otherwise="inconclusive",
        remedy=remedy,
        unit="orientations",
        clause=plan_clause(context),
        key=key,
    )


def check_modulation(context: Context[Immunity], otherwise: Status = "inconclusive") -> None:
    """Add the check `modulation`."""
    depth = context.manifest.depth_percent
    context.compare(
        "modulation",
        (depth, "==", 80),
        f"The modulation is {depth:g} %, and must be 80 % AM at 1 kHz.",
        otherwise=otherwise,
        remedy="test with that modulation",
        unit="%",
        clause=plan_clause(context),
        key="modulation_percent",
    )
