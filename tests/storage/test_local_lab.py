import os
import shutil
import sys
import time

from emcflow.storage.labs import LocalLab


def test_a_copy_with_the_same_size_and_date_is_a_change(tmp_path):
    """An instrument with no clock gives every export the same date, and copying keeps it."""
    lab, path, seen = LocalLab(tmp_path), tmp_path / "Prüfung Ω.csv", []
    for content in (b"1", b"2"):
        path.write_bytes(content)
        os.utime(path, (1e9, 1e9))
        seen.append(lab.stat(path.name))
        time.sleep(0.05)
    assert seen[0].fingerprint != seen[1].fingerprint
    assert abs(seen[1].modified - time.time()) < 60


def test_a_path_may_be_longer_than_windows_takes_by_default(tmp_path, monkeypatch):
    folder = "/".join(["deep" * 15] * 5)
    top = rf"\\?\{tmp_path}" if sys.platform == "win32" else str(tmp_path)
    os.makedirs(place := os.path.join(top, *folder.split("/")))
    with open(os.path.join(place, "x.csv"), "wb") as file:
        file.write(b"1")
    lab = LocalLab(tmp_path)
    monkeypatch.setattr(os.path, "realpath", os.path.abspath)  # Wine 8 fails on a long path
    assert list(lab.walk())[-1] == (folder, ["x.csv"])
    assert lab.names(folder) == ["x.csv"]
    assert lab.read(lab.find(folder, "x.csv").path) == b"1"
    shutil.rmtree(os.path.join(top, "deep" * 15))
