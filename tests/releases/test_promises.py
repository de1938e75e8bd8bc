"""Programs written against a release keep working, and its stores keep opening."""

import runpy
import shutil
from pathlib import Path

import pytest

import emcflow
from emcflow.engine.report_pages import single_page
from emcflow.storage.store import Store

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
        assert single_page(store, name).fault is None
        for version in pointer.history:
            result = store.result(name, version.key)
            for table, written in result.record.tables.items():
                assert len(result.table(table)) == written.rows
            for file in result.record.inputs.files.values():
                assert len(store.read_raw(file.sha256)) == file.size_bytes
