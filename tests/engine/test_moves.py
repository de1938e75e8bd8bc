import json
import shutil

import pytest

import emcflow
from emcflow.engine.dry_run import preview
from emcflow.engine.verification import verify
from emcflow.records.issuing import issue_report
from emcflow.storage.lab_address import open_lab

NARROW, WIDE = (-1, -0.5, 0, 0.5, 1), (-2, -1, 0, 1, 2)


@pytest.fixture
def twice_measured(lab, write_validation):
    for offsets_db in (NARROW, WIDE):
        write_validation("old", offsets_db=offsets_db)
        lab.run()


def reasons(lab, campaign):
    return [version.reasons[0] for version in lab.store.pointer(campaign).history]


@pytest.mark.usefixtures("twice_measured")
@pytest.mark.parametrize("runs_between", [0, 1], ids=["at once", "by way of another disk"])
def test_a_moved_campaign_keeps_its_history(lab, runs_between):
    first = lab.store.pointer("old").history[0]
    expected = lab.store.result("old", first.key).table("measurements")
    lab.campaign("budget", "")
    shutil.move(lab.root / "old", lab.root.parent / "away")
    for _ in range(runs_between):
        lab.run()
    shutil.move(lab.root.parent / "away", lab.root / "2026/new")
    lab.run()

    assert reasons(lab, "2026/new") == ["first result", "file old/p1.csv changed", "moved from old"]
    assert lab.store.pointer("2026/new").history[-1].reasons == ("moved from old",)
    with pytest.warns(UserWarning, match="out of date"):
        table = emcflow.load_table("2026/new", "measurements", lab.store_path, version=1)
    assert table.equals(expected)
    assert (lab.store.pointer("old").state, lab.error("old")) == (
        "removed",
        "It has moved to 2026/new.",
    )
    assert not verify(lab.store).damage
    assert lab.run().computed == ()


@pytest.mark.usefixtures("twice_measured")
def test_there_and_back(lab):
    for source, target in (("old", "new"), ("new", "old")):
        (lab.root / source).rename(lab.root / target)
        lab.run()
    assert reasons(lab, "old")[2:] == ["moved from old", "moved from new"]
    assert (lab.store.pointer("old").moved_to, lab.store.pointer("new").moved_to) == (None, "old")
    assert not verify(lab.store).damage


@pytest.mark.usefixtures("twice_measured")
def test_copied_first_and_deleted_later(lab):
    shutil.copytree(lab.root / "old", lab.root / "new")
    lab.run()
    assert reasons(lab, "new") == ["first result"]
    shutil.rmtree(lab.root / "old")
    assert lab.run().pointers["new"].state == "current"
    assert reasons(lab, "new") == ["first result", "file old/p1.csv changed", "moved from old"]


@pytest.mark.usefixtures("twice_measured")
def test_deleting_a_copy_leaves_the_original_as_it_is(lab):
    shutil.copytree(lab.root / "old", lab.root / "copy")
    lab.run()
    shutil.rmtree(lab.root / "copy")
    lab.run()
    assert len(reasons(lab, "old")) == 2


@pytest.mark.usefixtures("twice_measured")
def test_other_data_under_the_same_manifest_is_another_campaign(lab, write_validation):
    shutil.rmtree(lab.root / "old")
    write_validation("new", offsets_db=(-3, -1, 0, 1, 3))
    lab.run()
    assert reasons(lab, "new") == ["first result"]


def test_twins_are_told_apart_by_their_manifests(lab, write_validation):
    for name in "ab":
        write_validation(f"2025/{name}", keys=f'title = "{name}"')
    lab.run()
    (lab.root / "2025/a").rename(lab.root / "y")
    (lab.root / "2025/b").rename(lab.root / "x")
    lab.run()
    assert [reasons(lab, name)[-1] for name in "xy"] == ["moved from 2025/b", "moved from 2025/a"]


@pytest.mark.usefixtures("twice_measured")
def test_verify_misses_a_result_that_was_made_under_the_old_name(lab):
    (lab.root / "old").rename(lab.root / "new")
    lab.run()
    shutil.rmtree(lab.store.campaign_path("old"))
    found = [damage.what for damage in verify(lab.store).damage.values()]
    assert found == ["an earlier result of new, as old, is missing"] * 2


@pytest.mark.parametrize("is_old_store", [False, True], ids=["today", "release 0.3"])
@pytest.mark.usefixtures("twice_measured", "no_browser")
def test_only_a_change_besides_the_move_outdates_an_issued_report(lab, is_old_store):
    def last_version(name):
        path = lab.store.campaign_path(name) / "current.json"
        stored = json.loads(path.read_bytes())
        for version in stored["history"] if is_old_store else ():
            del version["moved_from"]
        path.write_text(json.dumps(stored), encoding="utf-8")
        pointer = lab.store.pointer(name)
        assert [v.moved_from for v in pointer.history[:2]] == [None, None]
        return pointer.history[-1].moved_from, pointer.since_issue

    issue_report(lab.store, "old", "A. Person")
    (lab.root / "old").rename(lab.root / "new")
    assert preview([open_lab(lab.root)], lab.store_path)["new"].outdates is None
    lab.run()
    assert last_version("new") == ("old", ())

    manifest = (lab.root / "new").rename(lab.root / "newer") / "campaign.toml"
    manifest.write_text(f'title = "a"\n{manifest.read_text("utf-8")}', encoding="utf-8")
    assert preview([open_lab(lab.root)], lab.store_path)["newer"].outdates
    lab.run()
    assert last_version("newer") == ("new", ('manifest title: unset -> "a"',))
