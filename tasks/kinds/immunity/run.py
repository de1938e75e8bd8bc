"""Compare the logged test with the plan."""

import numpy as np
import pandas as pd

from emcflow.physics.constants import Bools, Floats, Ints
from emcflow.schemas.manifests.immunity import Immunity
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.immunity import logged_steps, plan, stirred_plan
from emcflow.tasks.kinds.immunity.logged_steps import ORIENTATION, PlannedSweep, sweeps
from emcflow.tasks.kinds.immunity.needed_power import NeededPower
from emcflow.tasks.kinds.immunity.settings import plan_clause

OVERTEST_DB = 3.0
_ACROSS_ROUNDING = np.linspace(-1, 1, 9)


def compare_run(context: Context[Immunity]) -> Tables:
    """Judge the coverage of the log, and the power and dwell of each step."""
    if "measurements" not in context.tables:
        return {}
    manifest, measured = context.manifest, context.tables["measurements"]
    planned, logged = sweeps(context.tables["plan"]), sweeps(measured)
    if unplanned := logged.keys() - planned.keys():
        names = ", ".join(" ".join(orientation) for orientation in sorted(unplanned))
        context.note(f"Logged but not planned, and so not judged: {names}.")
    needs = {plane: _needed_power(context, plane) for plane in {key[1:] for key in planned}}
    frames, has_own_steps = [], False
    for orientation, rows in planned.items():
        needed, log = needs[orientation[1:]], logged.get(orientation, measured[:0])
        sweep = PlannedSweep(manifest, rows["frequency_hz"].to_numpy(), needed.ends_hz)
        frequency_hz, logged_hz = sweep.frequency_hz, log["frequency_hz"].to_numpy()
        found = logged_steps.match(frequency_hz, logged_hz)
        if sweep.own_frequencies(logged_hz).size:
            has_own_steps = True
            frequency_hz, found = sweep.own_steps(logged_hz, needed.is_known(logged_hz))
        steps = _compare(manifest, frequency_hz, log, found, needed)
        labels = dict(zip(ORIENTATION, orientation, strict=False))
        frames.append(steps.assign(**labels)[[*labels, *steps.columns]])
    run = pd.concat(frames, ignore_index=True)
    faults = {
        "missing": run["excess_db"].isna().to_numpy(),
        "weak": _is_weak(manifest, run["excess_db"].to_numpy()),
        "short": run["dwell_s"].to_numpy() < manifest.dwell_s * (1 - 1e-6),
    }
    run["outcome"] = np.select(list(faults.values()), list(faults), "tested")
    _judge_coverage(context, run[faults["missing"]], has_own_steps)
    if not faults["missing"].all():
        _judge_power(context, run, run[faults["weak"]])
        _judge_dwell(context, run[~faults["missing"]], run[faults["short"]])
    return {"run": run}


def _needed_power(context: Context[Immunity], polarisation: tuple[str, ...]) -> NeededPower:
    if loading := context.manifest.loading:
        return stirred_plan.needed_power(context, loading)
    return plan.needed_power(context, *polarisation)


def _compare(
    manifest: Immunity, frequency_hz: Floats, log: pd.DataFrame, rows: Ints, needed: NeededPower
) -> pd.DataFrame:
    """Tabulate one orientation's steps, each with its needed power and its row of the log."""
    if needed.stirrer_steps:  # a stirrer rotation with too few steps counts as missing
        steps = np.append(log["stirrer_steps"].to_numpy(), 0)[rows]
        rows = np.where(steps < needed.stirrer_steps(frequency_hz), logged_steps.MISSING, rows)
    power_dbm = np.append(log["forward_power_dbm"].to_numpy(), np.nan)[rows]
    needed_dbm = needed.dbm(frequency_hz)

    # A rounded frequency stands for an interval, in which the needed power may be a little lower.
    if (is_weak := _is_weak(manifest, power_dbm - needed_dbm)).any():
        logged_hz, weak = log["frequency_hz"].to_numpy(), rows[is_weak]
        half_hz = logged_steps.resolution(logged_hz)[weak] / 2
        nearby_dbm = [needed.dbm(logged_hz[weak] + side * half_hz) for side in _ACROSS_ROUNDING]
        needed_dbm[is_weak] = np.min([needed_dbm[is_weak], *nearby_dbm], axis=0)
    columns = {
        "frequency_hz": frequency_hz,
        "planned_power_dbm": needed_dbm,
        "forward_power_dbm": power_dbm,
        "excess_db": power_dbm - needed_dbm,
        "dwell_s": np.append(log["dwell_s"].to_numpy(), np.nan)[rows],
    }
    return pd.DataFrame(columns)


def _is_weak(manifest: Immunity, excess_db: Floats) -> Bools:
    return excess_db < -manifest.power_tolerance_db - 1e-9


def _first(steps: pd.DataFrame) -> str:
    step = steps.iloc[0]
    place = ", ".join([hertz(step["frequency_hz"]), *step.filter(ORIENTATION)])
    return f"{count(len(steps), 'step')}, the first at {place}"


def _judge_coverage(context: Context[Immunity], missing: pd.DataFrame, has_own_steps: bool) -> None:
    manifest, detail = context.manifest, "Every planned step is logged."
    widest = f"steps of at most {manifest.step_percent:g} %"
    if manifest.loading and "step_percent" not in manifest.model_fields_set:
        widest = "even steps no wider than those of the loading log"
    if len(missing):
        detail = f"The log is missing {_first(missing)}."
        if has_own_steps:
            detail += f" It has its own frequencies, which must cover the range in {widest}."
        if manifest.loading:
            detail += " Each step needs a whole stirrer rotation."
    elif has_own_steps:
        detail = f"The log has its own frequencies, which cover the range in {widest}."
    context.add_check(
        "run_coverage",
        "inconclusive" if len(missing) else "pass",
        detail,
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
        detail = f"The power is below the planned power in {_first(weak)}."
    elif len(strong):
        value, bound = run["excess_db"].max(), OVERTEST_DB
        detail = f"The power is far above the planned power in {_first(strong)}."
        remedy = "log the unmodulated power, and check the forward coupling factor"
    context.add_check(
        "run_power",
        "fail" if len(weak) else "warning" if len(strong) else "pass",
        detail,
        remedy=remedy,
        value=value,
        bound=bound,
        unit="dB",
        clause=plan_clause(context),
        key="forward_coupling_db" if len(strong) and not len(weak) else None,
    )


def _judge_dwell(context: Context[Immunity], logged: pd.DataFrame, short: pd.DataFrame) -> None:
    is_unknown = bool(logged["dwell_s"].isna().any())
    detail = (
        "The dwell time was not logged." if is_unknown else "Every step lasted as long as planned."
    )
    context.add_check(
        "run_dwell",
        "fail" if len(short) else "warning" if is_unknown else "pass",
        f"The dwell time is shorter than planned in {_first(short)}." if len(short) else detail,
        remedy="test those steps again" if len(short) else "add a dwell time column to the log",
        value=logged["dwell_s"].min(),
        bound=context.manifest.dwell_s,
        unit="s",
        clause=plan_clause(context),
    )
