import numpy as np
import pytest

from emcflow.physics.limits import builtin_limit
from emcflow.schemas.findings import STATUSES
from emcflow.tasks.common.limits.judgement import judge
from emcflow.tasks.common.limits.margins import statuses
from emcflow.tasks.common.limits.readings import Reading

CLASS_B = builtin_limit("cispr32-b", 10)


def reading(detector, levels, **more):
    frequency_hz = np.array(list(levels), dtype=float) * 1e6
    return Reading(detector, frequency_hz, np.array(list(levels.values()), dtype=float), **more)


def words(points):
    return [STATUSES[code] if code >= 0 else None for code in points.status]


@pytest.mark.parametrize(
    ("detector", "limit_detector", "under", "over"),
    [
        ("quasi-peak", "quasi-peak", "pass", "fail"),
        ("peak", "quasi-peak", "pass", "inconclusive"),
        ("peak", "average", "pass", "inconclusive"),
        ("quasi-peak", "average", "pass", "inconclusive"),
        ("average", "quasi-peak", "inconclusive", "fail"),
        ("quasi-peak", "peak", "inconclusive", "fail"),
        ("rms", "quasi-peak", "inconclusive", "inconclusive"),
        ("sample", "average", "inconclusive", "inconclusive"),
        ("sample", "peak", "inconclusive", "fail"),
    ],
)
def test_detector_rules(detector, limit_detector, under, over):
    found = statuses(np.array([0, -1e-9, np.nan]), detector, limit_detector)
    assert [STATUSES[code] for code in found] == [under, over, "inconclusive"]


def test_excess_noise_and_validity():
    levels = {50: 29, 60: 29, 70: 31, 80: 29, 90: 29, 100: 31}
    doubts = {
        "excess_db": np.array([0, 1.5, 0, 0, 0, 0]),
        "noise_limited": np.array([0, 0, 1, 1, 0, 0], dtype=bool),
        "valid": np.array([1, 1, 1, 1, 0, 0], dtype=bool),
    }
    (points,) = judge(CLASS_B, [reading("quasi-peak", levels, **doubts)]).points
    assert points.margin_db.tolist() == [1, -0.5, -1, 1, 1, -1]
    assert words(points) == ["pass", "fail", "inconclusive", "pass", "inconclusive", "fail"]


def test_a_final_reading_settles_its_own_signal_only():
    scan = reading("peak", {99.9: 31, 100: 35, 100.1: 31, 100.2: 31, 200: 35}, rbw_hz=120e3)
    judgement = judge(CLASS_B, [scan, reading("quasi-peak", {100.01: 28})])
    assert words(judgement.points[0]) == [None, None, None, "inconclusive", "inconclusive"]
    assert judgement.bands.status.tolist() == ["inconclusive"]


def test_a_final_reading_between_two_lines_of_a_list_settles_neither():
    scan = reading("peak", {100: 35, 110: 35})
    judgement = judge(CLASS_B, [scan, reading("quasi-peak", {104: 10})])
    assert words(judgement.points[0]) == ["inconclusive"] * 2


def test_a_failure_is_never_superseded():
    judgement = judge(CLASS_B, [reading("average", {100: 31}), reading("quasi-peak", {100: 20})])
    assert judgement.bands.status.tolist() == ["fail"]


def test_above_1_ghz_each_detector_meets_its_own_line():
    limit = builtin_limit("cispr32-b", 3)
    readings = [reading("peak", {2000: 65, 4000: 75}), reading("average", {2000: 49, 4000: 40})]
    bands = judge(limit, readings).bands.set_index("limit_detector")
    assert bands.margin_db.to_dict() == {"average": 1, "peak": -1}
    assert bands.status.to_dict() == {"average": "pass", "peak": "fail"}


@pytest.mark.parametrize(("other_mhz", "line"), [(999, "quasi-peak"), (1001, "average")])
def test_1_ghz_belongs_to_the_range_that_is_scanned(other_mhz, line):
    scan = reading("peak", dict.fromkeys(sorted([1000, other_mhz]), 20))
    (points,) = judge(CLASS_B, [scan]).points
    assert set(points.columns()["limit_detector"]) == {line}


def test_overlapping_bands_are_each_judged():
    bands = judge(builtin_limit("cispr25-5"), [reading("peak", {80: 30})]).bands
    peak = bands[bands.limit_detector == "peak"]
    assert dict(zip(peak.start_hz / 1e6, peak.margin_db, strict=True)) == {41: -2, 68: 5, 76: 8}
