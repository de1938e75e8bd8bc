"""The checks that every path between the cell's ports was measured, and has a valid signal."""

from itertools import combinations

import numpy as np
import pandas as pd

from emcflow.physics import four_septum
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.four_septum import FourSeptum
from emcflow.schemas.wording import hertz, listing, span
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.rules.signal_level import check_signal_level
from emcflow.tasks.context import Context
from emcflow.tasks.kinds.four_septum.design import CHECKS, band_top_hz

PATH = ["file", "to_port", "from_port"]

_PLATES = range(1, 5)
_CLEAR_DB = -40.0  # a weaker calculated path is a null, which the built cell need not share
_FAR_UNDER_DB = 15.0
_FAR_UNDER_REFLECTION_DB = 30.0  # plates a little wider than drawn may all but cancel it
_SAME = 2e-5  # linear: a copy may have been saved with five decimals
_MIN_FLAT = 5


def check_paths(context: Context[FourSeptum], in_band: pd.DataFrame) -> list[str]:
    """Add the check `signal_level`, and return the files with a path that has no signal."""
    invalid: dict[str, list[str]] = {}
    for (file, to_port, from_port), path in in_band.groupby(PATH, observed=True):
        measured_db, calculated_db = path["measured_db"], path["calculated_db"].max()
        is_flat = len(path) >= _MIN_FLAT and np.ptp(measured_db) < 1e-4
        under_db = _FAR_UNDER_REFLECTION_DB if to_port == from_port else _FAR_UNDER_DB
        is_low = calculated_db > _CLEAR_DB and measured_db.max() < calculated_db - under_db
        if is_low or (is_flat and np.ptp(path["calculated_db"]) > 1):
            invalid.setdefault(str(file), []).append(f"S{to_port}{from_port}")
    findings = [
        Finding(
            "inconclusive",
            f"In {file}, {listing(names, 4)} {'is' if len(names) == 1 else 'are'} flat, or far "
            "below the calculated level.",
            "check the cables, the calibration and the port numbers, and measure in both "
            "directions",
            code="no_signal",
            key="measured",
            values={"file": file, "parameters": names},
        )
        for file, names in invalid.items()
    ]
    files = context.tables["measurements"].groupby("file", observed=True, sort=False)
    values = {str(file): rows[["real", "imaginary"]].to_numpy() for file, rows in files}
    for (first, ours), (second, theirs) in combinations(values.items(), 2):
        if (
            second not in invalid
            and ours.shape == theirs.shape
            and np.abs(ours - theirs).max() < _SAME
        ):
            text = f"{second} repeats {first} point for point."
            findings.append(
                Finding(
                    "inconclusive",
                    text,
                    "supply a separate measurement for each",
                    code="copied_trace",
                    key="measured",
                    values={"files": [first, second]},
                )
            )
    check_signal_level(context, findings)
    return list(invalid)


def check_coverage(
    context: Context[FourSeptum], comparison: pd.DataFrame, in_band: pd.DataFrame
) -> None:
    """Check that every plate and pair of plates is measured over the working band."""
    top_hz, findings = band_top_hz(context), []
    # Below the first worst case, at a quarter wavelength, the cell only gets better.
    start_hz = min(four_septum.ripple_hz(context.manifest.length_m) / 2, top_hz)
    reach = comparison.groupby("file", observed=True)["frequency_hz"].agg(["min", "max"])
    for file, (low_hz, high_hz) in reach.iterrows():
        if high_hz < 0.999 * top_hz or low_hz > start_hz:
            remedy = f"sweep at least from {span(round(start_hz, -3), round(top_hz, -3))}"
            findings.append(
                Finding(
                    "inconclusive",
                    f"{file} covers only {span(low_hz, high_hz)}.",
                    remedy,
                    code="short_sweep",
                    values={"file": file, "from_hz": low_hz, "to_hz": high_hz},
                )
            )
    ends = (comparison[["to_port", "from_port"]].drop_duplicates().to_numpy() - 1) % 4 + 1
    plates, pairs = set(ends.ravel()), {tuple(sorted(pair)) for pair in ends.tolist()}
    remedy = "add a measurement of those ports"
    if lacking := [str(plate) for plate in _PLATES if plate not in plates]:
        findings.append(
            Finding(
                "inconclusive",
                f"Nothing is measured on plate {' or '.join(lacking)}.",
                remedy,
                code="missing_plates",
                key="measured",
                values={"plates": lacking},
            )
        )
    elif lacking := [f"{a} and {b}" for a, b in combinations(_PLATES, 2) if (a, b) not in pairs]:
        is_sampled = set(CHECKS) <= set(in_band["coupling"])
        text = f"No coupling is measured between plates {', '.join(lacking)}."
        findings.append(
            Finding(
                "warning" if is_sampled else "inconclusive",
                text,
                remedy,
                code="missing_couplings",
                key="measured",
                values={"pairs": lacking},
            )
        )
    context.judge(
        "measured_coverage",
        findings,
        f"Every plate and pair of plates is measured up to {hertz(round(top_hz, -3))}.",
        value=len(plates),
        bound=len(_PLATES),
        unit="plates",
        clause=OWN_RULE,
    )
