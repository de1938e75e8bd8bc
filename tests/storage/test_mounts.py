import os
import shutil

import pytest

from emcflow.engine.run import open_run
from emcflow.storage import mounts
from emcflow.storage.lab_address import open_lab
from emcflow.storage.store_folder import StoreGoneError


@pytest.fixture(params=["share", "share/emc/store"])
def share(request, lab, write_validation, tmp_path):
    """The mount point, which is the store or lies above it."""
    lab.store_path = tmp_path / request.param
    write_validation("val")
    lab.run()
    return tmp_path / "share"


def drop(share):
    share.rename(share.with_name("server"))
    share.mkdir()


def bring_back(share):
    share.rmdir()  # which fails if anything was written there
    share.with_name("server").rename(share)


def test_no_new_store_is_made_where_a_served_one_was(lab, share):
    mounts.remember(lab.store_path, (), is_unattended=True)
    drop(share)
    with pytest.raises(StoreGoneError, match="Is its share mounted"):
        lab.run()
    bring_back(share)
    assert lab.run().computed == ()


def test_deleting_the_note_that_the_message_names_allows_a_new_store(lab, share):
    mounts.remember(lab.store_path, (), is_unattended=True)
    drop(share)
    with pytest.raises(StoreGoneError) as caught:
        lab.run()
    os.unlink(str(caught.value).partition("delete ")[2].rpartition(", and")[0])
    assert lab.run().computed == ("val",)


def test_a_run_by_hand_knows_a_mount_that_is_gone(lab, share, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(
            os.path, "ismount", lambda path: path == share.resolve() or path == path.parent
        )
        lab.run()
    drop(share)
    with pytest.raises(StoreGoneError):
        lab.run()


def test_a_store_that_was_deleted_is_made_again(lab, share):
    shutil.rmtree(lab.store_path)
    lab.store_path.mkdir()
    assert lab.run().computed == ("val",)
    mounts.remember(lab.store_path, (), is_unattended=True)
    shutil.rmtree(lab.store_path)
    (lab.store_path.parent / "notes.txt").touch()
    assert lab.run().computed == ("val",)


@pytest.mark.skipif(os.name == "nt", reason="a folder with an open file cannot be moved")
def test_a_share_that_drops_during_a_run_is_not_written_to(lab, share, write_validation):
    write_validation("val", cross=0.2)
    with pytest.raises(StoreGoneError), open_run([open_lab(lab.root)], lab.store_path) as run:
        jobs = run.plan(run.find())
        drop(share)
        for write in (lambda: run.store.keep_raw("ab", b""), run.report):
            with pytest.raises(StoreGoneError):
                write()
        run.record(jobs[0], None)
    bring_back(share)
    assert lab.run().computed == ("val",)
    assert len(lab.store.pointer("val").history) == 2
