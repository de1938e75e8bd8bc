"""No slip turns a failing product into a clean pass, and no sound lab is warned.

Set SLIP_SEEDS to try more seeds than one.
"""

import os
import zlib

import pytest

from .catalogue import SLIPS
from .simulation import Corrected, InCell, LargeInCell, OnSite, Stirred, Susceptible

SEEDS = range(int(os.environ.get("SLIP_SEEDS", "1")))
SCENES = (InCell, LargeInCell, OnSite, Stirred, Corrected, Susceptible)


def conclusion(record):
    return next(v.status for v in record.verdicts if v.check in ("limit", "performance"))


def over_db(seed):
    return 1.5 + seed % 85 / 10


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("scene", SCENES)
def test_the_planted_product_fails(tmp_path, scene, seed):
    record = scene(seed, over_db(seed)).run(tmp_path)
    assert conclusion(record) == "fail"
    if scene is not Susceptible:
        allowed_db = 1.5 if scene is Corrected else 0.5
        assert record.facts["margin_db"] == pytest.approx(-over_db(seed), abs=allowed_db)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("slip", "scene", "detector", "takes_the_pass"),
    SLIPS,
    ids=[f"{slip.__name__}-{scene.__name__}" for slip, scene, *_ in SLIPS],
)
def test_no_slip_gives_a_clean_pass(tmp_path, slip, scene, detector, takes_the_pass, seed):
    seed = zlib.crc32(f"{slip.__name__} {scene.__name__} {seed}".encode())
    chosen = {"detector": detector} if detector and scene is not Stirred else {}
    lab = scene(seed, over_db(seed), **chosen)
    slip(lab)
    if record := lab.run(tmp_path):
        assert record.status != "pass"
        assert not takes_the_pass or conclusion(record) != "pass", record.headline
        causes = [v for v in record.verdicts if v.status == record.status and not v.follows]
        assert any(v.remedy and f"{v.remedy}." in record.headline for v in causes)


@pytest.mark.parametrize("seed", range(4 * len(SEEDS)))
@pytest.mark.parametrize("scene", SCENES)
def test_a_sound_lab_is_a_clean_pass(tmp_path, scene, seed):
    record = scene(1000 + seed, -over_db(seed * 37) * (4 if seed % 4 == 3 else 1)).run(tmp_path)
    assert record.status == "pass", record.headline
