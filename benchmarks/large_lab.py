"""A lab of many emission campaigns of 10,000 points: Prefect against `--direct`, and more.

Every figure is that of a fresh `emcflow` process with its children. The Prefect server is that of
a running `emcflow serve`, on the same cores. 1,000 campaigns need about 2 GB of disk.
"""

import argparse
import shutil
import subprocess
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from simulated_lab import EMCFLOW, serving, use_own_prefect, write_campaign


@dataclass(frozen=True)
class Cost:
    """Of a process and its children together."""

    wall_s: float
    cpu_s: float
    peak_mb: float

    def __str__(self) -> str:
        cores = self.cpu_s / self.wall_s
        return f"{self.wall_s:.1f} s, {cores:.2f} cores busy, {self.peak_mb:.0f} MB"


def measure(*arguments: str | Path) -> Cost:
    """Run a command, sampling its processes five times a second."""
    began, cpu_s, peak = time.perf_counter(), dict[int, float](), 0
    process = psutil.Popen([*EMCFLOW, *map(str, arguments)], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            cpu_s |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
        time.sleep(0.2)
    if process.returncode:
        raise RuntimeError(f"emcflow {arguments[0]} exited {process.returncode}")
    return Cost(time.perf_counter() - began, sum(cpu_s.values()), peak / 1e6)


def best_s(*arguments: str | Path) -> float:
    """The shortest of three runs of a quick command."""
    times = []
    for _ in range(3):
        began = time.perf_counter()
        subprocess.run([*EMCFLOW, *map(str, arguments)], stdout=subprocess.DEVNULL, check=True)
        times.append(time.perf_counter() - began)
    return min(times)


def main(folder: Path, campaigns: int) -> None:
    """Print each figure beside what it is compared with."""
    use_own_prefect(folder)
    lab, part, idle, store = (folder / name for name in ("lab", "part", "idle", "store"))
    for number in range(campaigns):
        write_campaign(lab, f"product-{number}", number)
    for number in range(campaigns // 10):
        write_campaign(part, f"product-{number}", number)
    write_campaign(idle, "product", 0)
    time.sleep(3)  # the hash of a file that has only just been written is not remembered

    direct = measure("run", lab, "--store", store, "--direct")
    print(f"{campaigns:,} campaigns, --direct: {direct}")
    unchanged_s = best_s("run", lab, "--store", store)
    print(f"Nothing changed: {unchanged_s:.2f} s, {unchanged_s / direct.wall_s:.1%} of a full run")
    print(f"--help: {best_s('--help'):.2f} s")
    print(f"status: {best_s('status', '--store', store):.2f} s")
    print(f"export: {best_s('export', 'product-0', 'field', '--store', store):.2f} s")
    shutil.rmtree(store)

    workers = str(psutil.cpu_count())
    tenth = measure("run", part, "--direct", "--workers", workers)
    print(f"A tenth of the lab: {tenth}; memory grows {direct.peak_mb / tenth.peak_mb:.2f} times")

    with serving(idle) as (service, _):
        family = psutil.Process(service.pid).children()
        server = next(member for member in family if member.net_connections("tcp"))
        before_s = sum(server.cpu_times()[:2])
        flow = measure("run", lab, "--store", store)
        server_s = sum(server.cpu_times()[:2]) - before_s
    print(f"Through Prefect: {flow}, and {server_s:.1f} s of CPU in the server")
    print(
        f"Prefect takes {flow.wall_s / direct.wall_s:.2f} times as long as --direct, "
        f"and {(flow.cpu_s + server_s) / direct.cpu_s:.2f} times the CPU"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=1000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), options.campaigns)
