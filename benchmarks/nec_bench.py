"""Seeded benches, solved by nec2c, for `harness_accuracy.py`. Needs `nec2c` on the PATH.

The table is a wire grid whose wires have the area of the sheet. It acts as a plate that is one
wire radius larger on each side, and that plate is what a case describes. The harness is a wire of
1 mm radius in segments of 25 mm; insulation is a series inductance. Each foot holds 50 ohm and is
driven in turn, so that one matrix serves every load. A case that is its own mirror image is
solved by halves.

`python benchmarks/nec_bench.py FOLDER FIRST LAST` solves those seeds ahead of time.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

ROD_M = 1.0
_STRAP_RADIUS_M = 0.008
_LINE_H_M = 0.92e-6  # of the bare wire, 50 mm above a plane
_ROD_NODES, _ROD_WEIGHTS = np.polynomial.legendre.leggauss(6)


def draw_case(seed):
    """A set-up. By turns: a large table, a small one with a bent harness, one for 1 GHz."""
    random = np.random.default_rng([16, seed])
    kind = ("large", "bent", "fine")[seed % 3]
    cell = 1 / 30 if kind == "fine" else 0.05

    def cells(low, high):
        return cell * int(random.integers(round(low / cell), round(high / cell) + 1))

    def spread(low, high, count):
        edges = np.geomspace(low, high, count + 1)
        return [round(float(np.exp(random.uniform(*np.log(e)))), -3) for e in pairwise(edges)]

    height = round(float(random.uniform(0.045, 0.055)), 3)
    if kind == "bent":
        left, right, leg = -cells(0.6, 0.75), cells(0.6, 0.75), cells(0.15, 0.3)
        x = [left - cells(0.1, 0.2), right + cells(0.1, 0.35)]
        y = [-leg - cells(0.1, 0.4), cells(0.1, 0.15)]
        harness = [[left, -leg], [left, 0], [right, 0]]
    else:
        end = cells(0.7, 0.8) + cell / 2
        half = end + (cells(0.25, 0.5) if kind == "large" else cells(0.1, 0.3))
        x, y = [-half, half], [-(cells(0.6, 0.9) if kind == "large" else cells(0.3, 0.6)), 0.1]
        harness = [[-end, 0], [end, 0]]
        if random.random() < 0.3:
            leg = cells(0.1, 0.2)
            harness = [[-end, -leg], *harness, [end, -leg]]
    floor, straps = None, []
    if (earthing := random.random()) > 0.2:
        floor = round(float(random.uniform(0.8, 1.0)), 2)
    if earthing > 0.3:
        places = np.arange(x[0] if kind == "bent" else cell / 2, x[1] + 1e-6, cell)
        count = int(random.integers(1, 6 if kind == "bent" else 5))
        along = [float(random.choice(part[1:])) for part in np.array_split(places, count)]
        straps = [[at, y[0]] for at in along + [-at for at in along if kind != "bent"]]
    if kind == "fine":
        frequency_hz = spread(430e6, 1e9, 7)
    else:
        frequency_hz = spread(1e6, 30e6, 3) + spread(30e6, 430e6, 6)
    return {
        "seed": seed,
        "cell_m": cell,
        "mirrored": kind != "bent",
        "grid_m": [x, y],
        "floor_m": floor,
        "straps_m": straps,
        "harness_m": [[*corner, height] for corner in harness],
        "slowness": 1.0 if random.random() < 0.4 else round(float(random.uniform(1.03, 1.25)), 2),
        "antennas_m": [[0, 1, 0.1], [round(float(random.uniform(-0.75, 0.75)), 2), 1, 0.1]],
        "frequency_hz": frequency_hz,
    }


def plate_of(case):
    """The table that the grid stands for."""
    radius = case["cell_m"] / (2 * np.pi)
    return [[low - radius, high + radius] for low, high in case["grid_m"]]


def site_of(case):
    """The case's keys in `sites.toml`."""
    if not case["grid_m"]:
        return {}
    keys = dict(zip(("table_x_m", "table_y_m"), plate_of(case), strict=True))
    if case["floor_m"]:
        keys |= {"table_height_m": case["floor_m"], "earth_straps_m": case["straps_m"]}
    return keys


def _wires(case):
    """The cards of the geometry; and, for each segment of the harness, its place and number."""
    lift, mirrored, cell = case["floor_m"] or 0.0, case["mirrored"], case["cell_m"]
    cards, numbers = [], []

    def wire(start, stop, radius, segment_m, tag=9):
        segments = max(round(np.linalg.norm(np.subtract(stop, start)) / segment_m), 1)
        ends = np.add([start, stop], [0, 0, lift]).ravel()
        cards.append(f"GW {tag} {segments} " + " ".join(f"{x:.6f}" for x in (*ends, radius)))
        numbers.append(segments)
        return segments

    corners = np.array(case["harness_m"], dtype=float)
    path = np.vstack([corners[0] * [1, 1, 0], corners, corners[-1] * [1, 1, 0]])
    if mirrored:
        path = np.vstack([path[: len(path) // 2], corners[len(corners) // 2] * [0, 1, 1]])
    at_m, reached = [], -corners[0, 2]
    for start, stop in pairwise(path):
        length, segments = np.linalg.norm(stop - start), wire(start, stop, 1e-3, 0.025, tag=1)
        at_m += list(reached + (np.arange(segments) + 0.5) * length / segments)
        reached += length
    for name in filter(case.get, ("grid_m", "counterpoise_m")):
        (left, right), (back, front) = case[name]
        right, radius = -cell / 2 if mirrored else right, cell / (2 * np.pi)
        for x in np.arange(left, right + 1e-6, cell):
            wire((x, back, 0), (x, front, 0), radius, cell)
        # A counterpoise begins at the table's front wire.
        for y in np.arange(back + cell * (name != "grid_m"), front + 1e-6, cell):
            wire((left, y, 0), (right, y, 0), radius, cell)
            if mirrored:
                wire((right, y, 0), (0, y, 0), radius, cell)
    for x, y in case["straps_m"]:
        if x < 0 or not mirrored:
            wire((x, y, 0), (x, y, -lift), _STRAP_RADIUS_M, cell)
    rows, signs = np.arange(len(at_m)), np.ones(len(at_m))
    if mirrored:
        cards.append("GX 0 100")
        at_m += [2 * reached - place for place in at_m[::-1]]
        rows, signs = np.r_[rows, sum(numbers) + rows[::-1]], np.r_[signs, -signs]
    return cards, np.array(at_m), rows, signs


def _deck(case, frequency_hz):
    wires, _, rows, signs = _wires(case)
    lift = case["floor_m"] or 0.0
    cards = ["CM", "CE", *wires]
    cards += ["GE 1", "GN 1"] if case["floor_m"] or not case["grid_m"] else ["GE 0"]
    cards += [f"LD 4 0 {row + 1} {row + 1} 50 0" for row in rows[[0, -1]]]
    if case["slowness"] > 1:
        cards.append(f"LD 2 1 0 0 0 {_LINE_H_M * (case['slowness'] ** 2 - 1):.4e} 0")
    cards.append(f"FR 0 1 0 0 {frequency_hz / 1e6} 0")
    for end in (0, -1):
        cards.append(f"EX 0 0 {rows[end] + 1} 0 {signs[end]} 0")
        for x, y, z in case["antennas_m"]:
            for up in (z, *(ROD_M * (1 + _ROD_NODES) / 2)):
                cards.append(f"NE 0 1 1 1 {x} {y} {up + lift:.5f} 0 0 0")
    return "\n".join([*cards, "EN\n"])


def _run(case, frequency_hz):
    """Currents (feet, segments), and fields (feet, antennas, [E_z, E_x, rod])."""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "in").write_text(_deck(case, frequency_hz), encoding="ascii")
        subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=folder, check=True)
        output = (Path(folder) / "out").read_text(encoding="ascii")
    _, _, rows, signs = _wires(case)
    currents, fields = [], []
    for block in output.split("CURRENTS AND LOCATION")[1:]:
        table, *points = block.split("NEAR ELECTRIC FIELDS")
        cells = re.findall(r"^ +\d+ +\d+ .* (\S+) +(\S+) +\S+ +\S+ *$", table, re.MULTILINE)
        currents.append(signs * (np.array(cells, dtype=float)[rows] @ [1, 1j]))
        lines = [re.search(r"^ +-?\d+\.\d+ .*", each, re.MULTILINE).group() for each in points]
        read = np.array([line.split() for line in lines], dtype=float)
        near = (read[:, [7, 3]] * np.exp(1j * np.radians(read[:, [8, 4]]))).reshape(-1, 7, 2)
        rod = near[:, 1:, 0] @ (_ROD_WEIGHTS * (1 - _ROD_NODES) / 2)
        fields.append(np.column_stack([near[:, 0], rod]))
    return np.array(currents), np.array(fields)


def solve(case):
    """The case with its currents and fields as [real, imaginary], and nec2c's time."""
    start = time.perf_counter()
    solved = [_run(case, frequency_hz) for frequency_hz in case["frequency_hz"]]
    currents, fields = (np.array(part) for part in zip(*solved, strict=True))
    return case | {
        "seconds": time.perf_counter() - start,
        "at_m": _wires(case)[1].tolist(),
        "currents": [currents.real.tolist(), currents.imag.tolist()],
        "fields": [fields.real.tolist(), fields.imag.tolist()],
    }


def solved_seed(folder, seed):
    """The seed's case, from `folder` if it was solved before."""
    path = Path(folder) / f"{seed}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(solve(draw_case(seed))), encoding="utf-8")
    return json.loads(path.read_text(encoding="utf-8"))


def loaded(case, load_ohm, at_m):
    """For 1 V at the first foot: the current at `at_m`, and the fields at each antenna."""
    currents, fields = (
        np.array(case[name][0]) + 1j * np.array(case[name][1]) for name in ("currents", "fields")
    )
    extra = load_ohm - 50
    volts = -extra * currents[:, 0, -1] / (1 + extra * currents[:, 1, -1])
    along = currents[:, 0] + volts[:, None] * currents[:, 1]
    field = fields[:, 0] + volts[:, None, None] * fields[:, 1]
    return CubicSpline(case["at_m"], along, axis=1)(at_m), field


if __name__ == "__main__":
    for number in range(int(sys.argv[2]), int(sys.argv[3]) + 1):
        print(number, f"{solved_seed(sys.argv[1], number)['seconds']:.0f} s", flush=True)
