"""Two accounts on one store.

One is this process. The other is a process of root without root's rights, to which the files that
have been given to OWNER are as foreign as to anybody.
"""

import os
import shutil
import subprocess
import sys

import pytest

OWNER, GROUP = 4141, 4242
RIGHTS = "-dac_override,-dac_read_search,-fowner,-chown,-fsetid"
PLAIN = ["setpriv", f"--groups={GROUP}", f"--bounding-set={RIGHTS}", f"--inh-caps={RIGHTS}"]


@pytest.fixture
def colleague(lab, monkeypatch):
    """Does a run as the other account, once all that is in the store belongs to this one."""
    if not shutil.which("setpriv") or subprocess.run([*PLAIN, "true"]).returncode:
        pytest.skip("needs root, and setpriv")
    monkeypatch.delenv("EMCFLOW_DEBUG")

    def run():
        for path in (lab.store_path, *lab.store_path.rglob("*")):
            os.chown(path, OWNER, -1)
        command = [sys.executable, "-m", "emcflow", "run", lab.root, "--store", lab.store_path]
        done = subprocess.run([*PLAIN, *command, "--direct"], capture_output=True, encoding="utf-8")
        assert "Traceback" not in done.stderr
        return done.returncode, done.stdout + done.stderr

    return run


@pytest.fixture
def umask():
    before = os.umask(0o022)
    yield os.umask
    os.umask(before)


def share(folder, mode):
    folder.mkdir(exist_ok=True)
    os.chown(folder, -1, GROUP)
    folder.chmod(mode)


@pytest.mark.parametrize(("mode", "mask"), [(0o2770, 0o077), (0o775, 0o022), (0o777, 0o027)])
@pytest.mark.slow
def test_a_shared_store_works_whatever_the_umask(
    lab, write_validation, colleague, umask, mode, mask
):
    write_validation("cells/val")
    share(lab.store_path, mode)
    umask(mask)
    lab.run()
    write_validation("cells/val", cross=0.2)
    assert colleague()[0] == 0
    assert len(lab.store.pointer("cells/val").history) == 2
    for path in lab.store_path.rglob("*"):
        found = path.stat()
        bits = 0o6 if mode == 0o777 else 0o60
        assert found.st_mode & bits == bits, path
        assert mode == 0o777 or found.st_gid == GROUP, path


@pytest.mark.slow
def test_a_store_that_is_shared_later_is_opened_by_its_owners_next_run(
    lab, write_validation, colleague, umask
):
    write_validation("val")
    umask(0o077)
    lab.run()
    assert not any(path.stat().st_mode & 0o070 for path in lab.store_path.rglob("*.json"))
    share(lab.store_path, 0o2770)
    lab.run()
    write_validation("val", cross=0.2)
    assert colleague()[0] == 0


@pytest.mark.parametrize("mode", [0o755, 0o700])
@pytest.mark.slow
def test_a_campaign_that_cannot_be_written_is_withdrawn_and_stops_no_other(
    lab, write_validation, colleague, mode
):
    share(lab.store_path, 0o2775)
    for cross in (0.1, 0.2):
        write_validation("cells/closed", date="", cross=cross)
        write_validation("open", date="", cross=cross + 0.01)
        if cross == 0.1:
            lab.run()
    lab.store.campaign_path("cells/closed").chmod(mode)  # as release 0.1.0 left it
    (lab.store_path / ".lock").chmod(mode & 0o666)
    code, printed = colleague()
    assert (code, "chmod -R g+rwX" in printed) == (1, True)
    assert "the store cannot be written" in lab.error("cells/closed")
    assert len(lab.store.pointer("open").history) == 2

    lab.store.campaign_path("cells/closed").chmod(0o775)
    assert colleague()[0] == 0
    assert len(lab.store.pointer("cells/closed").history) == 2


@pytest.mark.slow
def test_a_folder_of_the_lab_that_cannot_be_listed_stops_only_what_is_in_it(
    lab, write_validation, colleague
):
    share(lab.store_path, 0o2775)
    write_validation("theirs/val", date="")
    write_validation("ours", date="", cross=0.2)
    lab.run()
    write_validation("ours", date="", cross=0.3)
    os.chown(lab.root / "theirs", OWNER, OWNER)
    (lab.root / "theirs").chmod(0o700)
    assert colleague()[0] == 1
    assert "theirs: the folder cannot be listed" in lab.error("theirs/val")
    assert len(lab.store.pointer("ours").history) == 2

    (lab.root / "theirs").chmod(0o755)
    assert colleague()[0] == 0
    assert list(lab.store.present()) == ["ours", "theirs/val"]
