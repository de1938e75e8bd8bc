import json
import shutil

import pytest
from typer.testing import CliRunner

from emcflow.cli.main import build_app
from emcflow.schemas.errors import StoreError
from emcflow.tasks.context import Step
from emcflow.tasks.kinds import cell_validation

PLAN = """
kind = "immunity"
site = "cell"
validation = "val"
level = 1
from_hz = 100e6
to_hz = 105e6
"""


@pytest.fixture
def emcflow(lab):
    def invoke(command, *options):
        arguments = [command, *options, "--store", str(lab.store_path)]
        done = CliRunner().invoke(build_app(command), arguments, catch_exceptions=False)
        return done.exit_code, done.output

    return invoke


@pytest.fixture
def paths(lab, write_validation):
    """The files of `val`, in a store that also holds `other`."""
    write_validation("val")
    write_validation("other", cross=0.2)
    lab.run()
    record = lab.result("val").record
    folder = lab.store.result_path("val", record.key)
    return {
        "table": folder / "uniformity.parquet",
        "record": folder / "result.json",
        "pointer": folder.parent / "current.json",
        "raw": lab.store.raw_path(record.inputs.files["p1.csv"].sha256),
    }


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[0] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize("harm", [flip_a_bit, lambda path: path.unlink()], ids=["flip", "delete"])
@pytest.mark.parametrize("part", ["table", "record", "pointer", "raw"])
def test_damage_is_named_and_healed(lab, paths, emcflow, write_validation, part, harm):
    assert emcflow("verify") == (0, "No damage in 2 results and 10 raw files.\n")
    before = lab.result("val").record
    harm(paths[part])

    code, printed = emcflow("verify")
    assert code == 1
    assert str(paths[part].relative_to(lab.store_path)) in printed
    assert "1 damaged file" in printed
    assert lab.store.pointers()["other"].state == "current"

    emcflow("verify", "--repair")
    assert lab.run().computed == ("val",)
    assert emcflow("verify")[0] == 0
    assert lab.result("val").record.tables == before.tables
    assert [version.key for version in lab.store.pointer("val").history] == [before.key]
    if harm is flip_a_bit:
        assert list((lab.store_path / "damaged").rglob(paths[part].name))


def test_a_run_heals_a_pointer_and_recovers_its_history(lab, paths, write_validation):
    write_validation("val", cross=0.15)
    lab.run()
    keys = [version.key for version in lab.store.pointer("val").history]
    paths["pointer"].write_bytes(b"\0" * 100)
    with pytest.raises(StoreError, match="state file is missing or damaged"):
        lab.result("val")
    assert lab.run().processed
    assert [version.key for version in lab.store.pointer("val").history] == keys


def test_a_vanished_campaign_is_missed_by_what_builds_on_it(lab, paths, emcflow):
    lab.campaign("plan", PLAN)
    lab.run()
    shutil.rmtree(paths["pointer"].parent)
    code, printed = emcflow("verify")
    assert (code, "the result of val used by plan is missing" in printed) == (1, True)
    assert lab.run().computed == ("val",)
    assert emcflow("verify")[0] == 0


def test_a_damaged_result_stops_only_what_builds_on_it(lab, paths, write_validation):
    for table in paths["table"].parent.glob("*.parquet"):
        flip_a_bit(table)
    lab.campaign("plan", PLAN)
    write_validation("other", cross=0.15)
    assert lab.run().computed == ("other",)
    assert "emcflow verify --repair" in lab.error("plan")


@pytest.mark.parametrize("part", ["record", "pointer"])
def test_an_edited_verdict_is_found(paths, emcflow, part):
    text = paths[part].read_text(encoding="utf-8")
    paths[part].write_text(text.replace('"pass"', '"fail"', 1), encoding="utf-8")
    assert json.loads(paths[part].read_bytes())
    code, printed = emcflow("verify")
    assert (code, paths[part].name in printed) == (1, True)


def test_an_earlier_result_needs_a_backup(lab, paths, emcflow, write_validation):
    write_validation("val", cross=0.15)
    lab.run()
    shutil.rmtree(paths["table"].parent)
    code, printed = emcflow("verify", "--repair")
    assert (code, "only be restored from a backup" in printed) == (1, True)
    assert lab.run().computed == ()


def test_reproduce_needs_only_the_store(lab, paths, emcflow, write_validation):
    write_validation("val", cross=0.15)
    lab.run()
    shutil.rmtree(lab.root)
    for version in ("1", "2"):
        code, printed = emcflow("reproduce", "val", "--version", version)
        assert (code, "tables identical" in printed) == (0, True)
    flip_a_bit(lab.store.raw_path(lab.result("val").record.inputs.files["p2.csv"].sha256))
    code, printed = emcflow("reproduce")
    assert code == 1
    assert "The stored copy of val/p2.csv is missing or damaged" in printed
    assert "1 of 2 current results reproduced" in printed


@pytest.mark.parametrize(
    ("shift_db", "expected"),
    [(1e-13, (0, "equal within 1e-09")), (1e-4, (1, "sigma_db differs in 40 of 40 rows"))],
)
@pytest.mark.usefixtures("paths")
def test_reproduce_tells_rounding_from_another_method(emcflow, monkeypatch, shift_db, expected):
    def shift(context):
        table = context.tables["uniformity"]
        return {"uniformity": table.assign(sigma_db=table["sigma_db"] + shift_db)}

    monkeypatch.setattr(cell_validation, "STEPS", (*cell_validation.STEPS, Step("shift", shift)))
    code, printed = emcflow("reproduce", "val")
    assert (code, expected[1] in printed) == (expected[0], True)
