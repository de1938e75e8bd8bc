"""Reading a trace, against `pandas.read_csv`, which checks nothing.

Run with `python benchmarks/reading.py`. Both read the same bytes from memory, best of several.
Arrow parses on every core, so the machine must be idle and OMP_NUM_THREADS unset.
"""

import io
import multiprocessing
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.csv

from emcflow.readers.data import Column
from emcflow.readers.files import read_file
from emcflow.readers.logs import read_log
from emcflow.readers.spectra import read_spectrum
from emcflow.readers.waveforms import read_waveform
from emcflow.schemas.files import RawFile, Source

TITLES = b"Frequency (Hz),Level (dBuV)\n"
RS_HEADER = "Type;ESR-7;\nx-Unit;Hz;\ny-Unit;dBµV;\nTRACE 1:\nDetector;MAX PEAK;\nValues;{};\n"
ISF_PREAMBLE = (
    ':WFMPRE:BYT_NR 2;BN_FMT RI;BYT_OR MSB;NR_PT {};XUNIT "s";XINCR 1E-9;XZERO 0;YUNIT "V";'
    "YMULT 1E-4;YOFF 0;YZERO 0;:CURVE #9{:09}"
)


def rows(count: int) -> bytes:
    levels = np.random.default_rng(1).normal(30, 5, count).round(6)
    table = pa.table({"f": 30_000_000 + 90 * np.arange(count), "level": levels})
    text = io.BytesIO()
    pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(include_header=False))
    return text.getvalue()


def best_s(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def compare(name: str, data: bytes, repeats: int, with_pandas: Callable[[], object]) -> None:
    source = Source.model_validate("trace")
    ours = best_s(lambda: read_spectrum(source, lambda path: RawFile(path, data)), repeats)
    report(name, ours, best_s(with_pandas, repeats))


def report(name: str, ours: float, theirs: float) -> None:
    print(f"{name:<44}{ours * 1e3:9.2f} ms  {ours / theirs:5.2f} of pandas' time")


def plain(count: int, repeats: int) -> None:
    data = TITLES + rows(count)
    compare(f"{count:,} rows", data, repeats, lambda: pd.read_csv(io.BytesIO(data)))


def receiver(count: int, repeats: int) -> None:
    body = rows(count).replace(b",", b";").replace(b".", b",").replace(b"\n", b";\r\n")
    data = RS_HEADER.format(count).encode("latin-1") + body

    def with_pandas() -> object:
        text = io.BytesIO(data)
        return pd.read_csv(text, sep=";", decimal=",", skiprows=6, header=None, encoding="latin-1")

    compare(f"{count:,} rows, R&S with decimal commas", data, repeats, with_pandas)


def log(count: int, repeats: int) -> None:
    """Three of eight columns, under a header whose stop frequency is checked."""
    chance = np.random.default_rng(1)
    columns = {"Position": np.arange(count) // 100_000, "Tuner (deg)": np.arange(count) % 10 * 36}
    columns["Frequency (Hz)"] = 400_000_000 + 1000 * (np.arange(count) // 10 % 10_000)
    names = ("Forward power (W)", "Received power (W)", "Ex (V/m)", "Ey (V/m)", "Ez (V/m)")
    frame = pd.DataFrame(columns | {name: chance.uniform(1, 9, count).round(6) for name in names})
    data = b"# Stop frequency: 409.999 MHz\n" + frame.to_csv(index=False).encode()
    wanted = [Column("frequency", "Hz"), Column("forward_power", "dBm"), Column("ey", "V/m")]
    source = Source.model_validate("log")
    ours = best_s(lambda: read_log(source, lambda path: RawFile(path, data), wanted), repeats)
    theirs = best_s(lambda: pd.read_csv(io.BytesIO(data), skiprows=1), repeats)
    report(f"{count:,} rows of a log", ours, theirs)


def binary(count: int, repeats: int) -> None:
    """An ISF record, against pandas on the same record as text."""
    counts = np.random.default_rng(1).integers(-30_000, 30_000, count)
    data = ISF_PREAMBLE.format(count, 2 * count).encode() + counts.astype(">i2").tobytes()
    text = pd.DataFrame({"t": np.arange(count) / 1e9, "u": counts / 1e4}).to_csv(index=False)
    source, as_text = Source.model_validate("record"), text.encode()
    ours = best_s(lambda: read_waveform(source, lambda path: RawFile(path, data)), repeats)
    theirs = best_s(lambda: pd.read_csv(io.BytesIO(as_text)), repeats)
    report(f"{count:,} samples of Tektronix ISF", ours, theirs)


def memory(path: Path) -> None:
    process, done = psutil.Process(), threading.Event()
    before = process.memory_info().rss
    samples = [before]

    def watch() -> None:
        while not done.wait(0.002):
            samples.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    points = len(read_spectrum(Source.model_validate(str(path)), read_file).level)
    done.set()
    watcher.join()
    grown, size = max(samples) - before, path.stat().st_size
    print(
        f"{points:,} rows from disk: {grown / 1e6:.0f} MB more, {grown / size:.1f} times the file"
    )


if __name__ == "__main__":
    plain(100, 300)
    plain(1000, 300)
    plain(1_000_000, 7)
    receiver(1_000_000, 7)
    log(1_000_000, 3)
    binary(1_000_000, 7)
    plain(10_000_000, 2)
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder) / "trace.csv"
        trace.write_bytes(TITLES + rows(10_000_000))
        child = multiprocessing.get_context("spawn").Process(target=memory, args=(trace,))
        child.start()
        child.join()
