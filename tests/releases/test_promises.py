"""Programs written against a release keep working, and its stores keep opening."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import emcflow
from emcflow.engine.report_files import document
from emcflow.engine.verification import repair
from emcflow.storage.store import Store
from emcflow.storage.store_folder import FORMAT

HERE = Path(__file__).parent
RELEASES = sorted((HERE / "data").iterdir())

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def test_nothing_public_is_gone(release):
    today = runpy.run_path(str(HERE / "record.py"))["surface"]()
    for line in (release / "surface.txt").read_text(encoding="utf-8").splitlines():
        group, _, names = line.partition(": ")
        assert set(filter(None, names.split(", "))) <= set(today[group]), group


def test_its_store_opens_whole(release, tmp_path):
    shutil.unpack_archive(release / "store.zip", tmp_path)
    store = Store.open(tmp_path)
    assert {name: (c.state, c.status) for name, c in emcflow.status(tmp_path).items()} == {
        "budgets/sites": ("error", None),
        "emission/sensor-node": ("current", "pass"),
        "validations/gtem-1-2026": ("current", "pass"),
    }
    assert len(store.pointer("budgets/sites").history) == 2
    for name, pointer in store.pointers().items():
        for version in pointer.history:
            result = store.result(name, version.key)
            assert version.key[:12] in document(store, pointer, result.record).html
            for table, written in result.record.tables.items():
                assert len(result.table(table)) == written.rows
            for file in result.record.inputs.files.values():
                assert len(store.read_raw(file.sha256)) == file.size_bytes


def test_its_store_is_taken_over_with_its_history(release, tmp_path):
    shutil.unpack_archive(release / "store.zip", tmp_path)
    before = Store.open(tmp_path).pointers()
    assert not repair(Store.open(tmp_path)).damage  # the first thing that writes
    assert json.loads((tmp_path / "emcflow-store.json").read_bytes())["format"] == FORMAT
    assert Store.open(tmp_path).pointers() == before
