"""What absurd manifests cost, and how the cost of valid ones grows with their lists.

Each figure is that of a fresh `emcflow run --direct` on a lab that also holds a valid campaign.
"""

import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil
from simulated_lab import EMCFLOW

BUDGET = 'kind = "uncertainty-budget"\n'
VALID = BUDGET + 'template = "immunity"\n'
SITES = '[hall]\ntype = "alse"\nlength_m = 20\nwidth_m = 12\nheight_m = 8\n'


def repeated(text: str, number: int) -> str:
    """The text so many times, with `#` counting from 1."""
    return "".join(text.replace("#", str(i + 1)) for i in range(number))


def budget(lines: int) -> str:
    """A budget of so many lines."""
    line = '[[inputs]]\nname = "line #"\ndistribution = "rectangular"\nvalue_db = 0.1\n'
    return BUDGET + repeated(line, lines)


ABSURD = {
    "900 nested brackets": VALID + "a = " + "[" * 900 + "]" * 900,
    "6,000 digits": VALID + "seed = " + "9" * 6000,
    "30,000 dotted parts": VALID + ".".join("a" * 30_000) + " = 1",
    "3,000 budget lines": budget(3000),
    "2 million values": VALID + "a = [" + "1," * 2_000_000 + "]",
    "200,000 faults": VALID + repeated(f"[[inputs]]\nreadings_db = [{'true,[],' * 100}]\n", 1000),
    "2,000 missing files": VALID + repeated('[[photos]]\nfile = "#.png"\n', 2000),
}
GROWING: dict[str, tuple[int, Callable[[int], str]]] = {
    "budget lines": (1000, budget),
    "bands": (200, lambda n: VALID + repeated("[[bands]]\nfrom_hz = #e6\nto_hz = #.5e6\n", n)),
    "equipment": (2000, lambda n: VALID + repeated('[[equipment]]\nname = "#"\n', n)),
    "frequencies": (
        100_000,
        lambda n: (
            'kind = "tls"\nsite = "hall"\nmax_frequency_hz = 1e8\nmin_frequency_hz = 1e3\n'
            f"frequencies_hz = [{repeated('#e3,', n)}]"
        ),
    ),
}


def cost(manifest: str) -> tuple[float, float, bool]:
    """Processor seconds, peak MB, and whether the manifest was taken."""
    with tempfile.TemporaryDirectory() as folder:
        lab = Path(folder) / "lab"
        for name, text in (("valid", VALID), ("tried", manifest)):
            (lab / name).mkdir(parents=True)
            (lab / name / "campaign.toml").write_text(text, encoding="utf-8")
        (lab / "sites.toml").write_text(SITES, encoding="utf-8")
        command = [*EMCFLOW, "run", str(lab), "--direct", "--workers", "1"]
        process = psutil.Popen([*command, "--store", f"{folder}/store"], stdout=subprocess.DEVNULL)
        cpu_s, peak = 0.0, 0
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                cpu_s, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss)
            time.sleep(0.02)
        if not any(Path(folder).glob("store/campaigns/valid/*/result.json")):
            raise RuntimeError("the valid campaign was not computed")
        return cpu_s, peak / 1e6, process.returncode == 0


def show(name: str, manifest: str) -> float:
    """Print a manifest's cost, and give its seconds."""
    cpu_s, peak_mb, is_taken = cost(manifest)
    print(f"{name:<24}{cpu_s:6.1f} s{peak_mb:6.0f} MB  {'computed' if is_taken else 'refused'}")
    return cpu_s


if __name__ == "__main__":
    show("a valid manifest", VALID)
    for name, manifest in ABSURD.items():
        show(name, manifest)
    for name, (most, write) in GROWING.items():
        tenth_s, whole_s = (show(f"{n:,} {name}", write(n)) for n in (most // 10, most))
        print(f"{'':24}{whole_s / tenth_s:6.1f} times the cost for ten times the list")
