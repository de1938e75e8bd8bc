"""A lab of two campaigns: the wait for Prefect's own server, against `--direct`.

Each side is a fresh process on a fresh store, and the best of three. The first run, which makes
Prefect's database, is timed on its own.
"""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from simulated_lab import EMCFLOW, use_own_prefect, write_campaign


def seconds(lab: Path, *options: str) -> float:
    shutil.rmtree(lab / "emcflow-store", ignore_errors=True)
    began = time.perf_counter()
    subprocess.run([*EMCFLOW, "run", str(lab), *options], capture_output=True, check=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        use_own_prefect(Path(scratch))
        for number in range(2):
            write_campaign(lab := Path(scratch, "lab"), f"product-{number}", number)
        first_s = seconds(lab)
        flow_s, direct_s = (min(seconds(lab, *o) for _ in range(3)) for o in ((), ("--direct",)))
    print(f"The first run: {first_s:.1f} s")
    print(f"Later ones: {flow_s:.1f} s, --direct {direct_s:.1f} s, ratio {flow_s / direct_s:.1f}")
