import shutil

import pytest

from emcflow.demo.example_lab.writer import LabWriter
from emcflow.flows.manual_run import run_by_hand
from emcflow.schemas.errors import InputError, StoreError
from emcflow.storage.lab_address import open_lab, spell

BUDGET = """
kind = "uncertainty-budget"
inputs = [
    { name = "Their cell", from_validation = "north:val" },
    { name = "Our cell", from_validation = "cell-2026" },
]
"""


@pytest.fixture
def south(lab, write_validation, tmp_path):
    """A second lab with a validation of another name; the first has `val`."""
    write_validation("val")
    root = shutil.copytree(lab.root, tmp_path / "south")
    (root / "val").rename(root / "cell-2026")
    return root


def run(lab, *labs):
    return run_by_hand(labs, lab.store_path, direct=True)


def test_a_study_refers_across_labs(lab, south):
    LabWriter(south).campaign("study", BUDGET)
    report = run(lab, f"north={lab.root}", south)
    used = lab.result("south:study").record.inputs.upstream.values()
    assert {upstream.campaign for upstream in used} == {"north:val", "south:cell-2026"}
    assert report.processed


def test_one_lab_of_several_is_not_run_alone(lab, south):
    run(lab, f"north={lab.root}", south)
    before = lab.store.pointers()
    with pytest.raises(StoreError, match="leaves out north") as caught:
        run(lab, south)
    assert f'"north={lab.root}"' in str(caught.value)
    with pytest.raises(StoreError, match="is another lab"):
        run(lab, f"north={south}", f"south={lab.root}")
    assert lab.store.pointers() == before


def test_a_store_refuses_another_lab_until_told(lab, south):
    lab.run()
    with pytest.raises(StoreError, match="is another lab"):
        run(lab, south)
    assert lab.store.pointer("val").state == "current"
    (lab.store_path / "labs.json").unlink()
    assert list(run(lab, south).pointers) == ["cell-2026"]


def test_a_lab_may_join(lab, south):
    lab.run()
    assert list(run(lab, lab.root, south).pointers) == ["lab:val", "south:cell-2026"]
    assert lab.store.pointer("val").state == "removed"


def test_no_store_is_made_in_a_folder_that_is_no_lab(tmp_path):
    with pytest.raises(InputError, match="no folder here holds"):
        run_by_hand([tmp_path], direct=True)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("folder", ["plain", "year=2026"])
@pytest.mark.parametrize("name", ["", "Site 2="])
def test_a_lab_is_spelt_so_that_it_opens_again(tmp_path, monkeypatch, folder, name):
    (tmp_path / folder).mkdir()
    monkeypatch.chdir(tmp_path)
    lab = open_lab(name + folder)
    monkeypatch.chdir(tmp_path.parent)
    again = open_lab(spell(lab))
    assert (again.name, again.location) == (name[:-1] or folder, str((tmp_path / folder).resolve()))
