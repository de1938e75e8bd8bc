"""A study seldom warns of members from one distribution, and finds the faulty ones.

benchmarks/study_alarms.py measures the rates over many more cases.
"""

import numpy as np
import pandas as pd
import pytest

from emcflow.physics.round_robin import exceeds_budget, independent_points, screen
from emcflow.schemas.manifests.correlation_study import CorrelationStudy
from emcflow.tasks.context import Context
from emcflow.tasks.kinds.correlation_study.consistency import round_robin
from emcflow.tasks.kinds.correlation_study.factor import leave_one_out

LINES_HZ = np.arange(3, 101) * 10e6
MANIFEST = CorrelationStudy.model_validate({"kind": "correlation-study", "eut": "comb"})


def errors_db(random, members, noise_db=0.7, offset_db=1.0, ripple_db=0.7):
    phase = LINES_HZ / random.uniform(30e6, 300e6, (members, 1))
    waves = random.normal(0, ripple_db, (2, members, 1)) * [np.sin(phase), np.cos(phase)]
    noise = random.normal(0, noise_db, phase.shape)
    return noise + random.normal(0, offset_db, (members, 1)) + waves.sum(axis=0)


def warnings(field_db, expanded_db=np.nan):
    """The checks that do not pass. The first four members are cells."""
    names = np.repeat(list("abcdefgh"), len(LINES_HZ))
    columns = {
        "member": names,
        "site": names,
        "role": np.where(names < "e", "cell", "reference"),
        "frequency_hz": np.tile(LINES_HZ, 8),
        "field_dbuv_m": field_db.ravel(),
        "pattern_db": np.nan,
        "uncertainty_db": expanded_db,
    }
    context = Context(
        None, MANIFEST, None, None, {}, tables={"measurements": pd.DataFrame(columns)}
    )
    round_robin(context)
    leave_one_out(context)
    return {verdict.check for verdict in context.verdicts if verdict.status != "pass"}


@pytest.mark.slow
def test_at_most_one_study_in_twenty_gets_any_warning():
    random, expanded_db = np.random.default_rng(0), 2 * np.linalg.norm([0.7, 1, 0.7])
    assert np.mean([bool(warnings(errors_db(random, 8), expanded_db)) for _ in range(80)]) <= 0.05


@pytest.mark.parametrize("members", [3, 4, 8])
def test_a_member_that_is_6_db_off_is_found_and_like_members_are_not(members):
    random, named, found = np.random.default_rng(members), [], []
    for _ in range(200):
        levels = errors_db(random, members)
        named.append("outlier" in screen(levels, 1).findings)
        levels[0] += random.choice([-6, 6])
        found.append(screen(levels, 1).findings[0] == "outlier")
    assert np.mean(named) <= 0.025  # a study has two groups
    assert np.mean(found) >= 0.85


def test_two_clusters_are_found_in_the_whole_range_and_in_an_octave():
    for lines in (slice(None), slice(19, 41)):
        field_db = errors_db(np.random.default_rng(0), 8, 0.5, 0.3, 0.3)
        assert "agreement" not in warnings(field_db)
        field_db[6:, lines] -= 5 if lines == slice(None) else 9
        assert "agreement" in warnings(field_db)


def test_a_budget_of_half_the_true_size_is_found():
    field_db = errors_db(np.random.default_rng(0), 8, 2, 0, 0)
    assert (warnings(field_db, 4.0), warnings(field_db, 2.0)) == (set(), {"en_numbers"})


def test_an_offset_counts_once_however_many_lines_show_it():
    """2·En = 2.4 has a probability of 1.6 % for one member, and 4 has one of 0.006 %."""
    en = np.array([[1.2], [-2.0], [0.0], [np.nan]]) * np.ones(98)
    assert list(exceeds_budget(en)) == [False, True, False, False]


def test_independent_points_of_a_constant_a_sine_and_noise():
    assert independent_points(np.ones((1, 500))) == pytest.approx(1)
    assert independent_points(np.sin(np.arange(500)[None] / 3)) == pytest.approx(2, rel=0.03)
    noise = np.random.default_rng(0).normal(size=(200, 500))
    assert independent_points(noise) == pytest.approx(500, rel=0.03)
