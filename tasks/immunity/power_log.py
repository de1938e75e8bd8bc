"""The logged test, and how it compares with the plan."""

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats, Ints
from emcflow.physics.grids import nearest
from emcflow.physics.sampling import rounding
from emcflow.readers.data import Column, Log
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.files import Source
from emcflow.schemas.manifests.immunity import POLARISATIONS, SIDES, Immunity
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.immunity.plan import CLAUSE
from emcflow.tasks.sweeps import probe_logs

OVERTEST_DB = 3.0
_COLUMNS = (probe_logs.FORWARD, Column("dwell", "s", ("dwell time",), required=False))
_SIDE = Column("side", None, ("face",))
_POLARISATION = Column("polarisation", None, ("polarization", "pol"))


def ingest(context: Context[Immunity]) -> Tables:
    """Read the log of each orientation, if the test has been run."""
    manifest = context.manifest
    sweeps = _split(context, manifest.log) if manifest.log else {}
    with Problems() as problems:
        for number, run in enumerate(manifest.runs, start=1):
            with problems.catch():
                earlier = manifest.runs[: number - 1]
                if (run.side, run.polarisation) in sweeps or any(
                    r.file == run.file for r in earlier
                ):
                    message = "this orientation or file is given twice"
                    raise InputError(message, key=f"runs.{number}", fix="give each its own log")
                sweeps[run.side, run.polarisation] = probe_logs.read_sweep(
                    context, run.file, _COLUMNS
                )
    frames = [
        pd.DataFrame(
            {
                "side": side,
                "polarisation": polarisation,
                "frequency_hz": log.numbers["frequency"],
                "forward_power_dbm": log.numbers["forward_power"] + manifest.forward_coupling_db,
                "dwell_s": log.numbers.get("dwell", np.nan),
            }
        )
        for (side, polarisation), log in sweeps.items()
    ]
    if unplanned := sweeps.keys() - set(manifest.orientations):
        names = ", ".join(" ".join(orientation) for orientation in sorted(unplanned))
        context.note(f"Logged but not planned, and so not judged: {names}.")
    return {"measurements": pd.concat(frames)} if frames else {}


def _split(context: Context[Immunity], source: Source) -> dict[tuple[str, str], Log]:
    log = probe_logs.read(context, source, [*_COLUMNS, _SIDE, _POLARISATION])
    sides = _choices(log, "side", SIDES)
    polarisations = _choices(log, "polarisation", POLARISATIONS)
    return {
        (side, polarisation): probe_logs.sweep(log, rows)
        for side in SIDES
        for polarisation in POLARISATIONS
        if len(rows := np.flatnonzero((sides == side) & (polarisations == polarisation)))
    }


def _choices(log: Log, role: str, words: tuple[str, ...]) -> "np.typing.NDArray[np.str_]":
    """A text column in our own words. First letters will do."""
    spellings = {"rear": "back"} | {word[0]: word for word in words}
    cells = [cell.strip().lower() for cell in log.texts[role]]
    column = np.array([spellings.get(cell, cell) for cell in cells])
    probe_logs.require(log, np.isin(column, words), f"unknown {role}", f"write {', '.join(words)}")
    return column


def compare_run(context: Context[Immunity]) -> Tables:
    """Find each planned step in the log, and judge its power and dwell."""
    if "measurements" not in context.tables:
        return {}
    manifest, sweep = context.manifest, context.tables["frequencies"]
    measured, frames = context.tables["measurements"], []
    for side, polarisation in manifest.orientations:
        rows = measured[(measured["side"] == side) & (measured["polarisation"] == polarisation)]
        found = _match(sweep["frequency_hz"].to_numpy(), rows["frequency_hz"].to_numpy())
        power_dbm = np.append(rows["forward_power_dbm"].to_numpy(), np.nan)[found]
        columns = {
            "side": side,
            "polarisation": polarisation,
            "frequency_hz": sweep["frequency_hz"],
            "planned_power_dbm": sweep["forward_power_dbm"],
            "forward_power_dbm": power_dbm,
            "excess_db": power_dbm - sweep["forward_power_dbm"],
            "dwell_s": np.append(rows["dwell_s"].to_numpy(), np.nan)[found],
        }
        frames.append(pd.DataFrame(columns))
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


def _match(planned_hz: Floats, logged_hz: Floats) -> Ints:
    """The logged row of each planned frequency, or -1. The log may have rounded it."""
    if len(logged_hz) == 0:
        return np.full(len(planned_hz), -1)
    rows = nearest(logged_hz, planned_hz)
    slack_hz = np.maximum(rounding(logged_hz)[rows], 1e-4 * planned_hz)
    return np.where(np.abs(logged_hz[rows] - planned_hz) <= slack_hz, rows, -1)


def _first(steps: pd.DataFrame) -> str:
    step = steps.iloc[0]
    place = f"{hertz(step['frequency_hz'])}, {step['side']}, {step['polarisation']}"
    return f"{count(len(steps), 'step')}, the first at {place}"


def _judge_coverage(context: Context[Immunity], missing: pd.DataFrame) -> None:
    context.verdict(
        "run_coverage",
        "inconclusive" if len(missing) else "pass",
        f"The log lacks {_first(missing)}." if len(missing) else "Every planned step is logged.",
        remedy="test those steps, and add them to the log",
        value=len(missing),
        bound=0,
        unit="steps missing",
        clause=CLAUSE,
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
        clause=CLAUSE,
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
        clause=CLAUSE,
    )
