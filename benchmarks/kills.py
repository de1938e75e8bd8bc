"""Kill runs at random points, and check after each that nothing is lost.

Each round gives every campaign new data, starts a run, and kills it without warning: the whole
family of processes, or only its head. Most kills fall while results are being written. Then:

- no process is left, and `verify` finds no damage;
- every campaign's published result is whole, and is the old one or the new one;
- the next run completes, leaves nothing half written, and gives the tables of an undisturbed run.
"""

import argparse
import random
import shutil
import subprocess
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
from simulated_lab import EMCFLOW, serving, use_own_prefect, write_campaign

import emcflow
from emcflow.engine.verification import verify
from emcflow.storage.store import Store

CAMPAIGNS = 4
MODES = {
    "direct": ["--direct"],
    "workers": ["--direct", "--workers", "2"],
    "prefect": [],
}


def published(store: Path) -> dict[str, tuple[str, ...]]:
    """Each campaign's result key and table hashes."""
    opened, found = Store.open(store), {}
    for name, pointer in opened.pointers().items():
        record = opened.record(name, pointer.key or "")
        found[name] = (record.key, *(table.sha256 for table in record.tables.values()))
    return found


def kill_run(lab: Path, store: Path, options: list[str], chance: random.Random) -> bool:
    """Start a run and kill it. False if it ended first."""
    raw_files = len(list(store.glob("raw/*/*")))
    command = [*EMCFLOW, "run", str(lab), "--store", str(store), *options]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    if chance.random() < 0.8:  # otherwise during start-up and planning
        raw_files += chance.randrange(3 * CAMPAIGNS)
        while process.poll() is None and len(list(store.glob("raw/*/*"))) <= raw_files:
            time.sleep(0.005)
        time.sleep(chance.uniform(0, 0.25))
    else:
        time.sleep(chance.uniform(0.2, 1.0))
    if process.poll() is not None:
        return False
    family = [process, *process.children(recursive=True)]
    for member in family if chance.random() < 0.5 else [process]:
        with suppress(psutil.NoSuchProcess):
            member.kill()
    was_killed = process.wait() != 0
    deadline = time.monotonic() + 10
    while any(map(_is_alive, family)):
        assert time.monotonic() < deadline, "a process outlived the run"
        time.sleep(0.02)
    return was_killed


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def one_round(folder: Path, number: int, mode: str, chance: random.Random) -> list[str]:
    """What the kill left behind, in words for the tally; nothing if it came too late."""
    lab, store, calm = folder / "lab", folder / "store", folder / "calm"
    old = published(store)
    for campaign in range(CAMPAIGNS):
        write_campaign(lab, f"product-{campaign}", number * CAMPAIGNS + campaign)
    shutil.rmtree(calm, ignore_errors=True)
    emcflow.run(lab, store=calm, direct=True)
    new = published(calm)

    was_killed = kill_run(lab, store, MODES[mode], chance)
    assert not verify(Store.open(store)).damage
    left = published(store)
    assert all(left[name] in (old[name], new[name]) for name in new)
    partials = list(store.rglob("*.partial"))

    assert emcflow.run(lab, store=store, direct=True).processed
    assert published(store) == new
    assert not list(store.rglob("*.partial"))
    fresh = sum(left[name] == new[name] for name in new)
    words = [mode, f"{fresh} of {CAMPAIGNS} results new", *["left a partial file"][: len(partials)]]
    return words if was_killed else []


def main(folder: Path, kills: int, seed: int) -> None:
    """Print how many kills the store survived, and where they fell."""
    use_own_prefect(folder)
    chance, tally = random.Random(seed), Counter[str]()
    for campaign in range(CAMPAIGNS):
        write_campaign(folder / "lab", f"product-{campaign}", campaign)
    emcflow.run(folder / "lab", store=folder / "store", direct=True)
    write_campaign(folder / "idle", "product", 0)
    survived = rounds = 0
    with serving(folder / "idle"):
        while survived < kills:
            rounds += 1
            mode = chance.choices(list(MODES), weights=(3, 1, 1))[0]
            words = one_round(folder, rounds, mode, chance)
            tally.update(words)
            survived += bool(words)
    print(f"Survived {survived} kills of {survived}; {rounds - survived} more runs ended first.")
    for words, times in sorted(tally.items()):
        print(f"  {words}: {times}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), options.kills, options.seed)
