"""How often a correlation study warns of simulated members, with and without a faulty one.

    python benchmarks/study_alarms.py [STUDIES [SEED]]

Each row draws the cells and the sites from one distribution, and runs the steps that compare
them. Every member has a correct budget. Any check that does not pass counts as a false alarm.
Then one member is moved by 6 dB, and must be named an outlier.
"""

import sys
from collections import Counter

import numpy as np
import pandas as pd

from emcflow.physics.round_robin import screen
from emcflow.schemas.manifests.correlation_study import CorrelationStudy
from emcflow.tasks.context import Context
from emcflow.tasks.kinds.correlation_study.consistency import round_robin
from emcflow.tasks.kinds.correlation_study.factor import leave_one_out

FAULT_DB = 6.0
MANIFEST = CorrelationStudy.model_validate({"kind": "correlation-study", "eut": "comb"})
# Members in each group, lines, and standard deviations in dB: noise, offset, ripple.
ROWS = [
    (4, 98, 0.5, 0, 0),
    (4, 98, 2, 0, 0),
    (4, 98, 3, 0, 0),
    (4, 98, 0.5, 0.5, 0),
    (4, 98, 1, 1, 0),
    (4, 98, 0.3, 0, 1),
    (4, 98, 0.5, 0, 2),
    (4, 98, 1, 1, 1),
    (3, 98, 1, 1, 1),
    (6, 98, 1, 1, 1),
    (10, 98, 1, 1, 1),
    (4, 20, 1, 1, 1),
    (4, 971, 1, 1, 1),
    (4, 98, 1, 1.2, 0),
    (4, 98, 1, 1.5, 0),
    (4, 98, 1, 2, 0),
]


def errors_db(random, members, lines, noise_db, offset_db, ripple_db):
    """Independent noise, each member's offset, and its ripple of 0.5 to 6 periods in the range."""
    periods = random.uniform(0.5, 6, (members, 3, 1))
    phase = 2 * np.pi * (periods * np.linspace(0, 1, lines) + random.random(periods.shape))
    ripple = (random.normal(0, ripple_db, periods.shape) * np.sin(phase)).sum(axis=1) / 1.5**0.5
    offset = random.normal(0, offset_db, (members, 1))
    return random.normal(0, noise_db, (members, lines)) + offset + ripple


def warnings(field_db, expanded_db):
    """The checks that do not pass. The first half of the members are the cells."""
    members, lines = field_db.shape
    names = np.repeat([f"m{number}" for number in range(members)], lines)
    context = Context(None, MANIFEST, None, None, {})
    context.tables["measurements"] = pd.DataFrame(
        {
            "member": names,
            "site": names,
            "role": np.repeat(["cell", "reference"], field_db.size // 2),
            "frequency_hz": np.tile(np.linspace(30e6, 1e9, lines), members),
            "field_dbuv_m": 50 + field_db.ravel(),
            "pattern_db": np.nan,
            "uncertainty_db": expanded_db,
        }
    )
    round_robin(context)
    leave_one_out(context)
    return [verdict.check for verdict in context.verdicts if verdict.status != "pass"]


def main(studies=200, seed=1):
    print("| Members | Lines | Noise | Offset | Ripple | False alarms | 6 dB found | By check |")
    for number, (members, lines, *spreads_db) in enumerate(ROWS):
        random = np.random.default_rng([seed, number])
        expanded_db = 2 * float(np.linalg.norm(spreads_db))
        alarms, found, by_check = 0, 0, Counter()
        for _ in range(studies):
            field_db = errors_db(random, 2 * members, lines, *spreads_db)
            checks = warnings(field_db, expanded_db)
            alarms += bool(checks)
            by_check.update(checks)
            field_db[0] += random.choice([-FAULT_DB, FAULT_DB])
            found += screen(field_db[:members], MANIFEST.outlier_bound_db).findings[0] == "outlier"
        cells = [f"{members} + {members}", lines, *spreads_db]
        cells += [f"{100 * alarms / studies:.1f} %", f"{100 * found / studies:.0f} %"]
        cells.append(", ".join(f"{check} {times}" for check, times in by_check.most_common()))
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
