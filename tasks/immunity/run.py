"""How the logged test compares with the plan."""

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats, Ints
from emcflow.physics.grids import nearest
from emcflow.physics.sampling import rounding
from emcflow.schemas.columns import blocks
from emcflow.schemas.manifests.immunity import Immunity
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.immunity.settings import plan_clause

OVERTEST_DB = 3.0
_ORIENTATION = ["side", "polarisation"]


def compare_run(context: Context[Immunity]) -> Tables:
    """Find each planned step in the log, and judge its power and dwell."""
    if "measurements" not in context.tables:
        return {}
    manifest, measured = context.manifest, context.tables["measurements"]
    planned, logged = _sweeps(context.tables["plan"]), _sweeps(measured)
    if unplanned := logged.keys() - planned.keys():
        names = ", ".join(" ".join(orientation) for orientation in sorted(unplanned))
        context.note(f"Logged but not planned, and so not judged: {names}.")
    frames = [_compare(sweep, logged.get(key, measured[:0])) for key, sweep in planned.items()]
    run = pd.concat(frames, ignore_index=True)
    faults = {
        "missing": run["excess_db"].isna(),
        "weak": run["excess_db"] < -manifest.power_tolerance_db - 1e-9,
        "short": run["dwell_s"] < manifest.dwell_s * (1 - 1e-6),
    }
    run["outcome"] = np.select(list(faults.values()), list(faults), "tested")
    _judge_coverage(context, run[faults["missing"]])
    if not faults["missing"].all():
        _judge_power(context, run, run[faults["weak"]])
        _judge_dwell(context, run[~faults["missing"]], run[faults["short"]])
    return {"run": run}


def _sweeps(table: pd.DataFrame) -> dict[tuple[str, ...], pd.DataFrame]:
    """By orientation, of which a reverberation chamber has none."""
    names = [name for name in _ORIENTATION if name in table]
    return {tuple(key): table.iloc[rows] for key, rows in blocks(table, *names)}


def _compare(sweep: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    found = _match(sweep["frequency_hz"].to_numpy(), rows["frequency_hz"].to_numpy())
    if "stirrer_steps" in sweep:  # a turn that is short of steps is missing
        steps = np.append(rows["stirrer_steps"].to_numpy(), 0)[found]
        found = np.where(steps < sweep["stirrer_steps"].to_numpy(), -1, found)
    power_dbm = np.append(rows["forward_power_dbm"].to_numpy(), np.nan)[found]
    planned_dbm = sweep["forward_power_dbm"].to_numpy()
    return sweep.filter([*_ORIENTATION, "frequency_hz"]).assign(
        planned_power_dbm=planned_dbm,
        forward_power_dbm=power_dbm,
        excess_db=power_dbm - planned_dbm,
        dwell_s=np.append(rows["dwell_s"].to_numpy(), np.nan)[found],
    )


def _match(planned_hz: Floats, logged_hz: Floats) -> Ints:
    """The logged row of each planned frequency, or -1. The log may have rounded it."""
    if len(logged_hz) == 0:
        return np.full(len(planned_hz), -1)
    rows = nearest(logged_hz, planned_hz)
    slack_hz = np.maximum(rounding(logged_hz)[rows], 1e-4 * planned_hz)
    return np.where(np.abs(logged_hz[rows] - planned_hz) <= slack_hz, rows, -1)


def _first(steps: pd.DataFrame) -> str:
    step = steps.iloc[0]
    place = ", ".join([hertz(step["frequency_hz"]), *step.filter(_ORIENTATION)])
    return f"{count(len(steps), 'step')}, the first at {place}"


def _judge_coverage(context: Context[Immunity], missing: pd.DataFrame) -> None:
    turns = " Each needs a whole turn of the stirrer." if context.manifest.loading else ""
    context.verdict(
        "run_coverage",
        "inconclusive" if len(missing) else "pass",
        f"The log lacks {_first(missing)}.{turns}"
        if len(missing)
        else "Every planned step is logged.",
        remedy="test those steps, and add them to the log",
        value=len(missing),
        bound=0,
        unit="steps missing",
        clause=plan_clause(context),
    )


def _judge_power(context: Context[Immunity], run: pd.DataFrame, weak: pd.DataFrame) -> None:
    strong = run[run["excess_db"] > OVERTEST_DB]
    detail = "Every logged step reached its planned power."
    remedy = "test those steps again at the planned power"
    value, bound = run["excess_db"].min(), -context.manifest.power_tolerance_db
    if len(weak):
        detail = f"The power is under the plan in {_first(weak)}."
    elif len(strong):
        value, bound = run["excess_db"].max(), OVERTEST_DB
        detail = f"The power is far over the plan in {_first(strong)}."
        remedy = "log the unmodulated power, and check forward_coupling_db"
    context.verdict(
        "run_power",
        "fail" if len(weak) else "warning" if len(strong) else "pass",
        detail,
        remedy=remedy,
        value=value,
        bound=bound,
        unit="dB",
        clause=plan_clause(context),
    )


def _judge_dwell(context: Context[Immunity], logged: pd.DataFrame, short: pd.DataFrame) -> None:
    is_unknown = bool(logged["dwell_s"].isna().any())
    detail = "Dwell was not logged." if is_unknown else "Every step lasted as long as planned."
    context.verdict(
        "run_dwell",
        "fail" if len(short) else "warning" if is_unknown else "pass",
        f"The dwell is shorter than planned in {_first(short)}." if len(short) else detail,
        remedy="test those steps again" if len(short) else "add a dwell column to the log",
        value=logged["dwell_s"].min(),
        bound=context.manifest.dwell_s,
        unit="s",
        clause=plan_clause(context),
    )
