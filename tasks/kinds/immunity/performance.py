"""Compare the EUT's behaviour with its performance criterion."""

from collections.abc import Iterator
from itertools import islice

import pandas as pd

from emcflow.schemas.findings import Finding, Status
from emcflow.schemas.manifests.immunity import Effect, Immunity
from emcflow.schemas.wording import count, span
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.immunity.settings import plan_clause


def judge_performance(context: Context[Immunity]) -> Tables:
    """Fail on an effect beyond the criterion. A pass needs a complete, valid and observed test."""
    manifest = context.manifest
    effects, required = manifest.effects or (), manifest.criterion
    seen = max((effect.criterion for effect in effects), default="A")
    beyond = [effect for effect in effects if _status(effect, required) == "fail"]
    sweep = f"{manifest.field_v_per_m:g} V/m from {span(manifest.from_hz, manifest.to_hz)}"
    if manifest.loading:
        tested_hz = context.tables["plan"]["frequency_hz"].to_numpy()
        sweep = (
            f"{manifest.field_v_per_m:g} V/m at {count(len(tested_hz), 'frequency', 'frequencies')}"
            f", {span(tested_hz[0], tested_hz[-1])}"
        )
    findings = list(islice(_missing_evidence(context), 1))
    if beyond:
        where = span(beyond[0].from_hz, beyond[0].to_hz or beyond[0].from_hz)
        text = (
            f"Criterion {required or 'C'} is not met, with {count(len(beyond), 'effect')} beyond "
            f"it, the first at {where}."
        )
        findings = [
            Finding(
                "fail",
                text,
                "improve the EUT's immunity, and test again",
                code="criterion_not_met",
                values={"criterion": required or "C", "effects": len(beyond)},
            )
        ]
    observed = f"{count(len(effects), 'effect')} observed, none beyond criterion {required}."
    context.judge(
        "performance",
        findings,
        observed,
        value=None if manifest.effects is None else len(beyond),
        bound=0,
        unit="unacceptable effects",
        clause=plan_clause(context, "8"),
        role="conclusion",
    )
    context.headline = f"{sweep}." if findings else f"{sweep}: {observed}"
    if manifest.effects is None:
        return {}
    context.facts["criterion_observed"] = seen
    rows = [
        vars(effect)
        | {"to_hz": effect.to_hz or effect.from_hz, "status": _status(effect, required)}
        for effect in effects
    ]
    table = pd.DataFrame(rows, columns=[*Effect.model_fields, "status"])
    return {"effects": table.astype({"from_hz": float, "to_hz": float, "duration_s": float})}


def _status(effect: Effect, required: str | None) -> Status:
    if effect.criterion > (required or "C"):
        return "fail"
    return "pass" if required else "inconclusive"


def _missing_evidence(context: Context[Immunity]) -> Iterator[Finding]:
    """Find the reasons why a test with no failure still cannot pass."""
    manifest = context.manifest
    if "run" not in context.tables:
        text = "This is the plan, and no run is logged yet."
        yield Finding(
            "inconclusive", text, "run the test, and supply its log", code="no_run", key="log"
        )
    if manifest.effects is None:
        remedy = "list the observed effects, or give an empty list if the EUT was unaffected"
        yield Finding(
            "inconclusive",
            "No observations are given.",
            remedy,
            code="no_observations",
            key="effects",
        )
    if manifest.criterion is None:
        yield Finding(
            "inconclusive",
            "No criterion is given for the EUT.",
            "state the required performance criterion",
            code="no_criterion",
            key="criterion",
        )
