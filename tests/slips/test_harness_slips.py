"""No seeded slip lets a failing harness pass cleanly, and no sound scan is doubted.

A plain run tries every third slip, each on a product of its own. `SLIP_SEEDS=4` tries all,
with each of their methods and that many seeds.
"""

import os
import zlib

import numpy as np
import pytest

from .harness_bench import calibration, outcome, product

SEEDS = int(os.environ.get("SLIP_SEEDS", "0"))
METHODS = ("casm-fd", "csm-td")
SLIPS = {}


def slip(*methods, of="scan"):
    def register(change):
        SLIPS[change.__name__] = change, of, methods or METHODS

    return register


def one(scan, random):
    return scan.files[random.integers(len(scan.files))]


def to_noise(file, random):
    last = file.columns[-1]
    centre, size = (np.median(last), 0.8) if len(file.columns) == 2 else (0, 0.01 * last.std())
    file.columns[-1] = random.normal(centre, size, len(last))


@slip()
def drop_positions(scan, random):
    kept = np.sort(random.permutation(len(scan.at_m))[:6])
    scan.at_m, scan.files = [scan.at_m[i] for i in kept], [scan.files[i] for i in kept]


@slip()
def drop_the_signal_of_one(scan, random):
    to_noise(one(scan, random), random)


@slip()
def drop_the_signal_from_one_on(scan, random):
    for file in scan.files[random.integers(1, len(scan.files)) :]:
        to_noise(file, random)


@slip("csm-td")
def drop_the_probes_channel(scan, random):
    for file in scan.files:
        to_noise(file, random)


@slip("csm-td")
def drop_the_worst_line(scan, random):
    scan.keys["frequencies_hz"].pop()


@slip()
def blank_one(scan, random):
    one(scan, random).columns[-1][:] = 0


@slip()
def swap_two(scan, random):
    a, b = random.permutation(len(scan.files))[:2]
    scan.files[a], scan.files[b] = scan.files[b], scan.files[a]


@slip()
def swap_all(scan, random):
    scan.files = [scan.files[i] for i in random.permutation(len(scan.files))]


@slip("casm-fd")
def swap_with_the_ambient(scan, random):
    at = random.integers(len(scan.files))
    scan.files[at], scan.others["ambient"] = scan.others["ambient"], scan.files[at]


@slip("csm-td")
def swap_the_channels(scan, random):
    for file in scan.files[:: random.choice([1, 5])]:
        file.columns[1:] = file.columns[:0:-1]


@slip()
def duplicate_one_with_another_gain(scan, random):
    a, b = random.permutation(len(scan.files))[:2]
    scan.files[a] = scan.files[b].copy()
    scan.files[a].scale(random.uniform(-6, 0))


@slip()
def mislabel_the_gain_of_one(scan, random):
    one(scan, random).scale(random.choice([-107, -60, -20, -10]))


@slip()
def mislabel_the_gain_from_one_on(scan, random):
    gain_db = random.choice([-30, -20, -10])
    for file in scan.files[random.integers(1, len(scan.files)) :]:
        file.scale(gain_db)


@slip("casm-fd")
def mislabel_every_unit(scan, random):
    for file in scan.every_file:
        file.scale(-107)


@slip("casm-fd")
def mislabel_the_bandwidth(scan, random):
    for file in scan.every_file:
        file.header = "RBW,9 kHz\n"
        file.scale(-11)


@slip()
def mislabel_the_places(scan, random):
    scan.at_m = list(np.array(scan.at_m) * random.choice([0.1, 0.394, 0.5]))


@slip()
def mislabel_the_set_up(scan, random):
    far, low = {"antenna_m": [0, 3, 0.1]}, {"harness_m": [[-0.75, 0, 0.005], [0.75, 0, 0.005]]}
    scan.keys |= (far, low)[random.integers(2)] | {"calibration": None}


@slip()
def shift_one(scan, random):
    one(scan, random).columns[0] *= 1 + random.choice([-1, 1]) * random.uniform(0.002, 0.03)


@slip()
def shift_the_stated_lines(scan, random):
    lines_hz = scan.keys.get("frequencies_hz", [150e6, 180e6, 210e6])
    scan.keys["frequencies_hz"] = [*lines_hz[:-1], lines_hz[-1] * random.uniform(1.01, 1.05)]


@slip()
def truncate_one(scan, random):
    scan.files[random.choice([0, 3])].keep(slice(random.integers(40, 70)))


@slip()
def truncate_all(scan, random):
    rows = slice(random.integers(40, 100))
    for file in scan.every_file:
        file.keep(rows)


@slip()
def decimate_one(scan, random):
    scan.files[random.choice([0, 3])].keep(slice(None, None, random.integers(2, 5)))


@slip()
def decimate_all(scan, random):
    rows = slice(None, None, random.integers(2, 5))
    for file in scan.every_file:
        file.keep(rows)


@slip(of="calibration")
def drop_an_antennas_signal(k, random):
    to_noise(k.others[random.choice(["vertical", "horizontal"])], random)


@slip(of="calibration")
def drop_a_part_of_the_antennas_signal(k, random):
    for name in ("vertical", "horizontal"):
        k.others[name].columns[1][65:] = random.normal(-10, 0.8, 56)


@slip("csm-td", of="calibration")
def drop_a_polarisation(k, random):
    del k.others[random.choice(["vertical", "horizontal"])]


@slip(of="calibration")
def swap_the_polarisations(k, random):
    k.others["vertical"], k.others["horizontal"] = k.others["horizontal"], k.others["vertical"]


@slip("casm-fd", of="calibration")
def duplicate_a_polarisation(k, random):
    k.others["vertical"] = k.others["horizontal"].copy()
    k.others["vertical"].scale(random.uniform(-3, 0))


@slip("csm-td", of="calibration")
def mislabel_the_antennas_gain(k, random):
    gain_db = random.choice([-107, -30, -20])
    for name in ("vertical", "horizontal"):
        k.others[name].scale(gain_db)


@slip("casm-fd", of="calibration")
def truncate_the_antennas_traces(k, random):
    for name in ("vertical", "horizontal"):
        k.others[name].keep(slice(random.integers(40, 80)))


def aged(k):
    """An earlier state of the chamber, whose K is 12 dB larger."""
    for name in ("vertical", "horizontal"):
        k.others[name].scale(-12)


@slip("casm-fd", of="calibration")
def misdate_the_calibration(k, random):
    aged(k)
    k.keys["date"] = random.choice(["2016-03-02", "2025-03-02", None])


@slip("csm-td", of="calibration")
def point_at_another_set_up(k, random):
    aged(k)
    k.keys |= ({"antenna_m": [0, 1.5, 0.1]}, {"ground": "infinite"})[random.integers(2)]


@slip("casm-fd", of="both")
def point_at_a_simulation(k, scan):
    aged(k)
    scan.keys["simulated"] = False


def generator(*names):
    return np.random.default_rng(zlib.crc32(repr(names).encode()))


def run(lab, seed):
    # Naming two of the calibrations keeps the lab from comparing every pair.
    for name in ("k", "listed"):
        calibration(generator(name, seed), swept=name == "k").write(lab, name)
    lab.campaign("two", 'kind = "chamber-comparison"\ncalibrations = ["k", "listed"]\n')
    lab.run()


def slipped(lab, title, method, seed):
    change, of, _ = SLIPS[title]
    random, name = generator(title, method, seed), f"{title}-{method}"
    scan = product(random, method, random.uniform(1.5, 4))
    if of == "scan":
        change(scan, random)
    else:
        k = calibration(random, swept=True)
        change(k, scan if of == "both" else random)
        scan.keys["calibration"] = k.write(lab, f"{name}-k")
    return scan.write(lab, name)


@pytest.mark.parametrize("seed", range(SEEDS or 1))
def test_a_failing_product_never_passes_and_a_sound_one_always(lab, seed):
    slips = [
        slipped(lab, title, method, seed)
        for index, (title, (_, _, methods)) in enumerate(list(SLIPS.items())[:: 1 if SEEDS else 3])
        for method in (methods if SEEDS else [methods[index % len(methods)]])
    ]
    planted = [product(generator(m, seed), m, 2).write(lab, m) for m in METHODS]
    sound = []
    for index, method in enumerate(METHODS * (6 if SEEDS else 1)):
        random, k = generator("sound", index, seed), ("k", "listed")[index // 2 % 2]
        # The amplitudes of a matched line do not show its speed, which rightly widens the error.
        load_ohm = random.choice([5, 50, 150, 1000, 1e5]) if method == "casm-fd" else None
        scan = product(random, method, random.uniform(-15, -9), calibration=k, load_ohm=load_ohm)
        sound.append(scan.write(lab, f"sound-{index}"))
    run(lab, seed)
    passed = [name for name in slips if outcome(lab, name) == "pass"]
    doubted = [lab.result(name).record.headline for name in sound if outcome(lab, name) != "pass"]
    assert (passed, doubted) == ([], [])
    assert [outcome(lab, name) for name in planted] == ["fail", "fail"]
