"""Each slip is caught by the check that it names, and a correct lab gets no warning.

Set SLIP_SEEDS to try more seeds than one.
"""

import os
import zlib

import pytest

from .catalogue import SLIPS
from .outcomes import Refused
from .simulation import Corrected, InCell, LargeInCell, OnSite, Stirred, Susceptible

pytestmark = pytest.mark.slow

SEEDS = range(int(os.environ.get("SLIP_SEEDS", "1")))
SCENES = (InCell, LargeInCell, OnSite, Stirred, Corrected, Susceptible)


def conclusion(record):
    return next(v.status for v in record.verdicts if v.check in ("limit", "performance"))


def over_db(seed):
    return 1.5 + seed % 85 / 10


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("scene", SCENES)
def test_the_planted_product_fails(tmp_path, scene, seed):
    record = scene(seed, over_db(seed)).run(tmp_path).record
    assert conclusion(record) == "fail"
    if scene is not Susceptible:
        allowed_db = 1.5 if scene is Corrected else 0.5
        assert record.facts["margin_db"] == pytest.approx(-over_db(seed), abs=allowed_db)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("slip", SLIPS, ids=lambda s: f"{s.change.__name__}-{s.scene.__name__}")
def test_a_slip_is_caught_by_its_check(tmp_path, slip, seed):
    seed = zlib.crc32(f"{slip.change.__name__} {slip.scene.__name__} {seed}".encode())
    chosen = {"detector": slip.detector} if slip.detector and slip.scene is not Stirred else {}
    lab = slip.scene(seed, slip.over_db or over_db(seed), **chosen)
    slip.change(lab)
    outcome = lab.run(tmp_path)
    outcome.assert_caught(slip.by)
    if not isinstance(slip.by, Refused):
        record = outcome.record
        assert not slip.takes_the_pass or conclusion(record) != "pass", record.headline
        causes = [v for v in record.verdicts if v.status == record.status and not v.follows]
        assert any(v.remedy and f"{v.remedy}.".lower() in record.headline.lower() for v in causes)


@pytest.mark.parametrize("seed", range(4 * len(SEEDS)))
@pytest.mark.parametrize("scene", SCENES)
def test_a_correct_lab_is_a_clean_pass(tmp_path, scene, seed):
    record = (
        scene(1000 + seed, -over_db(seed * 37) * (4 if seed % 4 == 3 else 1)).run(tmp_path).record
    )
    assert record.status == "pass", record.headline
