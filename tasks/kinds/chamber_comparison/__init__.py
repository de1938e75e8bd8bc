"""`chamber-comparison`: each chamber's K against its first, and the chambers against each other."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from emcflow.physics.harness.fingerprint import difference
from emcflow.schemas.manifests.chamber_calibration import ChamberCalibration
from emcflow.schemas.manifests.chamber_comparison import ChamberComparison
from emcflow.schemas.tables.current_scan import POLARISATIONS, split_flags
from emcflow.schemas.wording import count, fixed, hertz
from emcflow.tasks.common.current_scan.geometry import Setup
from emcflow.tasks.common.rules.inheritance import only_consult
from emcflow.tasks.context import Context, Step, Tables

_CLAUSE = "The lab's own tolerance, or emcflow's default"
_PAIR = ["comparison", "calibration", "baseline", "polarisation"]
_OF_THE_CHAMBER = ("resonance", "table-resonance")


@dataclass(frozen=True)
class _Member:
    name: str
    site: str
    setup: int
    factors: pd.DataFrame


def collect(context: Context[ChamberComparison]) -> Tables:
    """Collect the calibrations, oldest first, in the tables `members` and `fingerprints`."""
    results = [
        context.result(name, "chamber-calibration", key="calibrations") for name in context.upstream
    ]
    only_consult(context)
    setups: list[Setup] = []
    rows, fingerprints = [], []
    for result in results:
        manifest, factors = result.manifest(ChamberCalibration), result.table("calibration")
        setup = Setup.of(manifest, result.site)
        if all(setup.difference(known) for known in setups):
            setups.append(setup)
        rows.append(
            {
                "calibration": result.campaign,
                "site": result.site_id,
                "date": manifest.date and manifest.date.isoformat(),
                "ground": setup.ground,
                "setup": 1 + [setup.difference(known) for known in setups].index(None),
                "from_hz": factors["frequency_hz"].iloc[0],
                "to_hz": factors["frequency_hz"].iloc[-1],
            }
        )
        fingerprints.append(factors.astype({"flags": str}).assign(calibration=result.campaign))
        if any(verdict.status == "inconclusive" for verdict in result.record.verdicts):
            context.note(f"{result.campaign} is itself inconclusive: see its report.")
        if manifest.date is None:
            context.note(f"{result.campaign} has no date, and is taken as its chamber's oldest.")
    if not rows:
        return {}
    members = pd.DataFrame(rows).sort_values(["date", "calibration"], na_position="first")
    return {
        "members": members.reset_index(drop=True),
        "fingerprints": pd.concat(fingerprints, ignore_index=True),
    }


def compare(context: Context[ChamberComparison]) -> Tables:
    """Compare the calibrations, publish the checks, and return `differences` and `pairs`."""
    members = _members(context.tables)
    frames = [frame for pair in _pairs(members) for frame in _differences(*pair)]
    if not frames:
        context.headline = (
            f"Of {count(len(members), 'calibration')}, no two share a geometry, a ground model "
            "and trusted frequencies."
        )
        remedy = "calibrate with one set-up over the same frequencies"
        context.add_check(
            "comparable", "inconclusive", context.headline, remedy=remedy, clause=_CLAUSE
        )
        return {}
    differences = pd.concat(frames, ignore_index=True)
    pairs = pd.DataFrame([_statistics(frame, context.manifest) for frame in frames])
    compared = {*pairs["calibration"], *pairs["baseline"]}
    if alone := [member.name for member in members if member.name not in compared]:
        context.note(f"No other calibration is comparable with {', '.join(alone)}.")
    sentences = [
        _judge(context, str(comparison), rows) for comparison, rows in pairs.groupby("comparison")
    ]
    context.headline = " ".join(sentences)
    return {"differences": differences, "pairs": pairs}


def _members(tables: Tables) -> list[_Member]:
    if not tables:
        return []
    factors = dict(iter(tables["fingerprints"].groupby("calibration", observed=True)))
    listed = tables["members"][["calibration", "site", "setup"]].itertuples(index=False)
    return [_Member(name, site, setup, factors[name]) for name, site, setup in listed]


def _comparable(first: _Member, second: _Member) -> bool:
    return first.setup == second.setup and any(True for _ in _differences("drift", first, second))


def _pairs(members: list[_Member]) -> Iterator[tuple[str, _Member, _Member]]:
    """Each calibration against its chamber's first, then the chambers' latest against each other.

    A chamber has a first and a latest for each set-up and range, such as one for each antenna.
    """
    latest = {member.name: member for member in members}
    for index, member in enumerate(members):
        earlier = [m for m in members[:index] if m.site == member.site and _comparable(m, member)]
        if earlier:
            yield "drift", member, earlier[0]
        for superseded in earlier:
            latest.pop(superseded.name, None)
    for baseline, member in combinations(sorted(latest.values(), key=lambda m: m.site), 2):
        if member.site != baseline.site and member.setup == baseline.setup:
            yield "chambers", member, baseline


def _differences(comparison: str, member: _Member, baseline: _Member) -> Iterator[pd.DataFrame]:
    for polarisation in POLARISATIONS:
        curves = []
        for factors in (member.factors, baseline.factors):
            known = factors.dropna(subset=f"{polarisation}_db")
            if known.empty:
                break
            # A resonance is part of the fingerprint; an unreliable measurement is not.
            flags = [m for name, m in split_flags(known).items() if name not in _OF_THE_CHAMBER]
            columns = known["frequency_hz"].to_numpy(), known[f"{polarisation}_db"].to_numpy()
            curves.append((*columns, np.any(flags, axis=0)))
        else:
            frequency_hz, difference_db, flagged = difference(*curves)
            if not flagged.all():
                names = comparison, member.name, baseline.name, polarisation
                yield pd.DataFrame(
                    dict(zip(_PAIR, names, strict=True))
                    | {
                        "frequency_hz": frequency_hz,
                        "difference_db": difference_db,
                        "counted": ~flagged,
                    }
                )


def _statistics(frame: pd.DataFrame, manifest: ChamberComparison) -> dict[str, object]:
    counted = frame[frame["counted"]]
    difference_db = counted["difference_db"].to_numpy()
    top = counted.iloc[np.abs(difference_db).argmax()]
    rms_db = float(np.sqrt(np.mean(difference_db**2)))
    if top["comparison"] == "drift":
        beyond = abs(top["difference_db"]) > manifest.drift_bound_db
    else:
        beyond = rms_db > manifest.difference_bound_db
    return {name: top[name] for name in _PAIR} | {
        "points": len(counted),
        "mean_db": difference_db.mean(),
        "rms_db": rms_db,
        "largest_db": top["difference_db"],
        "frequency_hz": top["frequency_hz"],
        "status": "warning" if beyond else "pass",
    }


def _judge(context: Context[ChamberComparison], comparison: str, pairs: pd.DataFrame) -> str:
    """Publish the check of one kind of pair, and return its first sentence."""
    drift = comparison == "drift"
    size_db = pairs["largest_db" if drift else "rms_db"].abs()
    top, value = pairs.iloc[size_db.argmax()], float(size_db.max())
    if drift:
        check, bound = "drift", context.manifest.drift_bound_db
        sentence = (
            f"The chamber factor K has drifted by up to {fixed(value)} dB, at "
            f"{hertz(top['frequency_hz'])}."
        )
        remedy = "inspect the chamber's absorbers, earthing and antenna, and calibrate again"
    else:
        check, bound = "chamber_difference", context.manifest.difference_bound_db
        sentence = (
            f"The least alike chambers differ by {fixed(value)} dB RMS, and by "
            f"{abs(top['largest_db']):.1f} dB at {hertz(top['frequency_hz'])}."
        )
        remedy = "predict for each chamber with its own calibration"
    context.add_check(
        check,
        top["status"],
        f"{sentence} This compares {top['calibration']} with {top['baseline']}, "
        f"in {top['polarisation']} polarisation.",
        remedy=remedy,
        value=value,
        bound=bound,
        unit="dB",
        clause=_CLAUSE,
    )
    return sentence


STEPS = (Step("collect calibrations", collect), Step("compare fingerprints", compare))
