import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from emcflow.engine.verification import verify
from emcflow.storage.store import Store

pytestmark = pytest.mark.slow

OLD, NEW = (-1, -0.5, 0, 0.5, 1), (-2, -1, 0, 1, 2)  # spreads of 2 dB and 4 dB

# Stops at every step of every write, until the test has looked at the store.
PAUSE = """
def hook(path, when):
    print("paused", flush=True)
    sys.stdin.readline()
"""

CHANGE_A_FILE = """
def hook(path, when):
    if "raw" in path.parts and not os.path.exists({flag!r}):
        open({flag!r}, "w").close()
        with open({file!r}, "a") as file:
            file.write("200000000,30,1,12,1\\n")
"""

START_A_SLEEPER = """
import subprocess, sys
from emcflow.engine.child_process import end_descendants_on_exit

end_descendants_on_exit()
print(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(90)"]).pid, flush=True)
sys.stdin.read()
sys.exit(3)
"""


def assert_valid(store_path):
    assert verify(Store.open(store_path)).damage == {}


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def stale(lab, write_validation):
    """A published campaign whose files have changed since."""
    write_validation("val", offsets_db=OLD)
    lab.run()
    write_validation("val", offsets_db=NEW)


@pytest.mark.usefixtures("stale")
def test_the_store_is_valid_at_every_step_of_every_write(lab, runs, tmp_path):
    """A copy made while the process stands still is what a kill at that point would leave."""
    process, copies = runs.start(hook=PAUSE), []
    for line in process.stdout:
        if line == "paused\n":
            skipped = shutil.ignore_patterns("assets")
            copies.append(
                shutil.copytree(lab.store_path, tmp_path / str(len(copies)), ignore=skipped)
            )
            print(file=process.stdin, flush=True)
    process.communicate()
    assert (process.returncode, len(copies) > 30) == (0, True)

    seen = []
    for copy in copies:
        assert_valid(copy)
        seen.append((Store.open(copy).pointer("val").state, runs.spreads_db(copy)["val"]))
    assert list(dict.fromkeys(seen)) == [("current", 2), ("pending", 2), ("current", 4)]
    for lab.store_path in copies[1::3]:
        assert lab.run().processed
        assert runs.spreads_db() == {"val": 4}
        assert not list(lab.store_path.rglob("*.partial"))


def test_a_killed_run_takes_its_workers_along(lab, runs, write_validation):
    for number in range(8):
        write_validation(f"val-{number}", offsets_db=NEW, cross=0.1 + number / 100)
    process = runs.start("--workers", "2")
    runs.until(lambda: any(lab.store_path.glob("raw/*/*")))
    workers = process.children(recursive=True)
    process.kill()
    process.communicate()
    runs.until(lambda: all(map(is_gone, workers)))
    assert len(workers) >= 2
    assert_valid(lab.store_path)
    assert lab.run().computed
    assert list(runs.spreads_db().values()) == [4] * 8


@pytest.mark.skipif(sys.platform != "win32", reason="elsewhere the service manager does this")
@pytest.mark.parametrize("is_killed", [True, False])
def test_a_service_takes_along_what_other_code_has_started(runs, is_killed):
    command = [sys.executable, "-c", START_A_SLEEPER]
    with psutil.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as service:
        sleeper = psutil.Process(int(service.stdout.readline()))
        if is_killed:
            service.kill()
    runs.until(lambda: not sleeper.is_running(), timeout_s=30)
    assert is_killed or service.returncode == 3


def test_a_killed_worker_is_replaced(lab, runs, write_validation):
    for number in range(6):
        write_validation(f"val-{number}", offsets_db=NEW, cross=0.1 + number / 100)
    process = runs.start("--workers", "2")
    runs.until(lambda: any(lab.store_path.glob("raw/*/*")))
    for worker in process.children(recursive=True):
        worker.kill()
    assert "6 computed" in process.communicate(timeout=300)[0]
    assert process.returncode == 0
    assert list(runs.spreads_db().values()) == [4] * 6


def test_two_runs_at_once_compute_each_campaign_once(lab, runs, write_validation):
    write_validation("a", offsets_db=OLD)
    write_validation("b", offsets_db=NEW)
    with ThreadPoolExecutor() as threads:
        done = list(threads.map(lambda _: runs.finish(), range(2)))
    assert [code for code, _ in done] == [0, 0]
    assert sorted("2 computed" in printed for _, printed in done) == [False, True]
    assert runs.spreads_db() == {"a": 2, "b": 4}
    assert [len(pointer.history) for pointer in lab.store.pointers().values()] == [1, 1]


@pytest.mark.usefixtures("stale")
def test_a_file_that_changes_while_it_is_read_is_not_published(lab, runs, write_validation):
    hook = CHANGE_A_FILE.format(flag=str(lab.root / "flag"), file=str(lab.root / "val/p5.csv"))
    code, printed = runs.finish(hook=hook)
    assert code == 1
    assert "val/p5.csv: the file changed while it was being read" in printed
    assert runs.spreads_db() == {"val": 2}
    assert_valid(lab.store_path)
    write_validation("val", offsets_db=NEW)
    assert lab.run().processed
    assert runs.spreads_db() == {"val": 4}


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("limit_bytes", [0, 4000])
@pytest.mark.usefixtures("stale")
def test_writes_that_the_system_cuts_short(lab, runs, limit_bytes):
    """With no room at all, not even the pointer can be written; with a little, no result."""
    hook = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit_bytes},) * 2)"
    code, printed = runs.finish(hook=hook + "\ndef hook(path, when): pass")
    assert code == 1
    assert "File too large" in printed
    assert "Traceback" not in printed
    assert runs.spreads_db() == {"val": 2}
    assert not list(lab.store_path.rglob("*.partial"))
    assert_valid(lab.store_path)
    assert lab.run().processed
    assert runs.spreads_db() == {"val": 4}


@pytest.mark.usefixtures("stale")
def test_a_disk_that_is_really_full(lab, runs, tmp_path):
    """The store is copied to a small file system that only this test's processes see."""
    (disk := tmp_path / "disk").mkdir()
    unshare = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    mount = f"mount -t tmpfs -o size=16m tmpfs '{disk}'"
    if (
        not shutil.which("unshare")
        or subprocess.run([*unshare, mount], capture_output=True).returncode
    ):
        pytest.skip("needs a mount namespace")
    script = f"""{mount}; cd '{disk}'; cp -r '{lab.store_path}' store
        cp -al store/reports kept  # or withdrawing the old page would make room
        head -c 24k /dev/zero > spare; cat /dev/zero > filler || rm spare
        "$@" || echo "exit $?"; cp -r store ../when-full
        rm filler; "$@"; cp -r store ../afterwards"""
    command = [sys.executable, "-m", "emcflow", "run", lab.root, "--store", "store", "--direct"]
    done = subprocess.run([*unshare, script, "sh", *command], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert "exit 1" in done.stdout
    assert "No space left on device" in done.stdout + done.stderr.partition("\n")[2]
    assert "Traceback" not in done.stderr
    for name, spread_db in (("when-full", 2), ("afterwards", 4)):
        assert_valid(tmp_path / name)
        assert runs.spreads_db(tmp_path / name) == {"val": spread_db}
    assert Store.open(tmp_path / "when-full").pointer("val").state != "current"
