"""Each slip in a harness scan is caught by the check that it names, and a correct scan passes.

Every slip is made with each of its methods, on a failing product of its own. Set SLIP_SEEDS to try
more products than one. With another standing wave, another check may catch the slip first, so the
further products must only not pass.
"""

import os
import zlib

import numpy as np
import pytest

from .harness_bench import calibration, product
from .outcomes import Evaluator, Refused

pytestmark = pytest.mark.slow

SEEDS = range(int(os.environ.get("SLIP_SEEDS", "1")))
METHODS = FD, TD = "casm-fd", "csm-td"
SLIPS = []
INVALID_CALIBRATION = ("k:signal_level", "calibration")


def slip(*methods, by, of="scan"):
    """Register a slip. `by` may be a dict from method to what catches it.

    "limit" stands where a line is left unjudged, and where the slip loses no information, so
    that the product is still judged over the limit.
    """

    def register(change):
        for method in methods or METHODS:
            own_by = by[method] if isinstance(by, dict) else by
            SLIPS.append(pytest.param(change, of, method, own_by, id=f"{change.__name__}-{method}"))
        return change

    return register


def one(scan, random):
    return scan.files[random.integers(len(scan.files))]


def to_noise(file, random):
    last = file.columns[-1]
    centre, size = (np.median(last), 0.8) if len(file.columns) == 2 else (0, 0.01 * last.std())
    file.columns[-1] = random.normal(centre, size, len(last))


@slip(by="trusted_frequencies")
def drop_positions(scan, random):
    kept = np.sort(random.permutation(len(scan.at_m))[:6])
    scan.at_m, scan.files = [scan.at_m[i] for i in kept], [scan.files[i] for i in kept]


@slip(by="signal_level")
def drop_the_signal_of_one(scan, random):
    to_noise(one(scan, random), random)


@slip(by="signal_level")
def drop_the_signal_from_one_on(scan, random):
    for file in scan.files[random.integers(1, len(scan.files)) :]:
        to_noise(file, random)


@slip(TD, by="signal_level")
def drop_the_probes_channel(scan, random):
    for file in scan.files:
        to_noise(file, random)


@slip(TD, by="limit")
def drop_the_worst_line(scan, random):
    scan.keys["frequencies_hz"].pop()


@slip(by={FD: "signal_level", TD: Refused("channel CH2 is constant")})
def blank_one(scan, random):
    one(scan, random).columns[-1][:] = 0


@slip(by="trusted_frequencies")
def swap_two(scan, random):
    a, b = random.permutation(len(scan.files))[:2]
    scan.files[a], scan.files[b] = scan.files[b], scan.files[a]


@slip(by={FD: "signal_level", TD: "trusted_frequencies"})
def swap_all(scan, random):
    scan.files = [scan.files[i] for i in random.permutation(len(scan.files))]


@slip(FD, by="trusted_frequencies")
def swap_with_the_ambient(scan, random):
    at = random.integers(len(scan.files))
    scan.files[at], scan.others["ambient"] = scan.others["ambient"], scan.files[at]


@slip(TD, by=Refused("reference_channel: the reference changes"))
def swap_the_channels(scan, random):
    for file in scan.files:
        file.columns[1:] = file.columns[:0:-1]


@slip(TD, by="trusted_frequencies")
def swap_the_channels_of_some(scan, random):
    for file in scan.files[::5]:
        file.columns[1:] = file.columns[:0:-1]


@slip(by="signal_level")
def duplicate_one_with_another_gain(scan, random):
    a, b = random.permutation(len(scan.files))[:2]
    scan.files[a] = scan.files[b].copy()
    scan.files[a].scale(random.uniform(-6, 0))


@slip(by="signal_level")
def mislabel_the_gain_of_one(scan, random):
    one(scan, random).scale(random.choice([-107, -60, -20, -10]))


@slip(by={FD: "signal_level", TD: "trusted_frequencies"})
def mislabel_the_gain_from_one_on(scan, random):
    gain_db = random.choice([-30, -20, -10])
    for file in scan.files[random.integers(1, len(scan.files)) :]:
        file.scale(gain_db)


@slip(FD, by="signal_level")
def mislabel_every_unit(scan, random):
    for file in scan.every_file:
        file.scale(-107)


@slip(FD, by="bandwidth")
def mislabel_the_bandwidth(scan, random):
    for file in scan.every_file:
        file.header = "RBW,9 kHz\n"
        file.scale(-11)


@slip(by="trusted_frequencies")
def mislabel_the_places(scan, random):
    scan.at_m = list(np.array(scan.at_m) * random.choice([0.1, 0.394, 0.5]))


@slip(by="geometry")
def mislabel_the_set_up(scan, random):
    far, low = {"antenna_m": [0, 3, 0.1]}, {"harness_m": [[-0.75, 0, 0.005], [0.75, 0, 0.005]]}
    scan.keys |= (far, low)[random.integers(2)] | {"calibration": None}


@slip(by={FD: Refused("the trace has no reading at"), TD: "limit"})
def shift_one(scan, random):
    one(scan, random).columns[0] *= 1 + random.choice([-1, 1]) * random.uniform(0.002, 0.03)


@slip(by="limit")
def shift_the_stated_lines(scan, random):
    lines_hz = scan.keys.get("frequencies_hz", [150e6, 180e6, 210e6])
    scan.keys["frequencies_hz"] = [*lines_hz[:-1], lines_hz[-1] * random.uniform(1.01, 1.05)]


@slip(by={FD: Refused("the trace has no reading at"), TD: Refused(" samples")})
def truncate_one(scan, random):
    scan.files[random.choice([0, 3])].keep(slice(random.integers(40, 60)))


@slip(by={FD: "limit_coverage", TD: "limit"})
def truncate_all(scan, random):
    rows = slice(random.integers(70, 100))
    for file in scan.every_file:
        file.keep(rows)


@slip(by={FD: "limit_coverage", TD: Refused("cannot show the line")})
def decimate_one(scan, random):
    scan.files[random.choice([0, 3])].keep(slice(None, None, random.integers(2, 5)))


@slip(by={FD: "limit_coverage", TD: "limit"})
def decimate_all(scan, random):
    rows = slice(None, None, random.integers(2, 5))
    for file in scan.every_file:
        file.keep(rows)


@slip(of="calibration", by=INVALID_CALIBRATION)
def drop_an_antennas_signal(k, random):
    to_noise(k.others[random.choice(["vertical", "horizontal"])], random)


@slip(of="calibration", by="trusted_frequencies")
def drop_a_part_of_the_antennas_signal(k, random):
    for name in ("vertical", "horizontal"):
        k.others[name].columns[1][65:] = random.normal(-10, 0.8, 56)


@slip(TD, of="calibration", by=("k:polarisations", "trusted_frequencies"))
def drop_a_polarisation(k, random):
    del k.others[random.choice(["vertical", "horizontal"])]


@slip(of="calibration", by=("k:polarisation_order", "calibration"))
def swap_the_polarisations(k, random):
    k.others["vertical"], k.others["horizontal"] = k.others["horizontal"], k.others["vertical"]


@slip(FD, of="calibration", by=INVALID_CALIBRATION)
def duplicate_a_polarisation(k, random):
    k.others["vertical"] = k.others["horizontal"].copy()
    k.others["vertical"].scale(random.uniform(-3, 0))


@slip(TD, of="calibration", by="calibration")
def mislabel_the_antennas_gain(k, random):
    gain_db = random.choice([-30, -20])
    for name in ("vertical", "horizontal"):
        k.others[name].scale(gain_db)


@slip(TD, of="calibration", by=INVALID_CALIBRATION)
def mislabel_the_antennas_unit(k, random):
    for name in ("vertical", "horizontal"):
        k.others[name].scale(-107)


@slip(FD, of="calibration", by=("k:polarisations", "trusted_frequencies"))
def truncate_the_antennas_traces(k, random):
    for name in ("vertical", "horizontal"):
        k.others[name].keep(slice(random.integers(40, 80)))


def aged(k):
    """An earlier state of the chamber, whose K is 12 dB larger."""
    for name in ("vertical", "horizontal"):
        k.others[name].scale(-12)


@slip(FD, of="calibration", by="calibration")
def misdate_the_calibration(k, random):
    aged(k)
    k.keys["date"] = random.choice(["2016-03-02", "2025-03-02", None])


@slip(TD, of="calibration", by=Refused("does not hold for this scan"))
def point_at_another_set_up(k, random):
    aged(k)
    k.keys |= ({"antenna_m": [0, 1.5, 0.1]}, {"ground": "infinite"})[random.integers(2)]


@slip(FD, of="both", by="calibration")
def point_at_a_simulation(k, scan):
    aged(k)
    scan.keys["simulated"] = False


def generator(*names):
    return np.random.default_rng(zlib.crc32(repr(names).encode()))


@pytest.fixture(scope="module")
def evaluator():
    return Evaluator()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("change", "of", "method", "by"), SLIPS)
def test_a_slip_is_caught_by_its_check(lab, evaluator, change, of, method, by, seed):
    random = generator(change.__name__, method, seed)
    scan = product(random, method, random.uniform(1.5, 4))
    k = calibration(generator("k", seed), swept=True)

    def outcome():
        k.write(lab, "k")
        return evaluator.outcome(lab.root, scan.write(lab, "scan"))

    before = {name: verdict.status for name, verdict in outcome().causes("scan").items()}
    assert before.pop("limit", "pass") == "fail"
    assert all(name.startswith("band_") for name in before), "a check warns without the slip"
    change(scan if of == "scan" else k, scan if of == "both" else random)
    after = outcome()
    if seed == 0:
        after.assert_caught(by)
    else:
        assert after.refusals or after.record.status != "pass"


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("swept", [True, False])
@pytest.mark.parametrize("method", METHODS)
def test_a_correct_scan_is_a_clean_pass(lab, evaluator, method, swept, seed):
    calibration(generator("k", seed), swept=swept).write(lab, "k")
    random = generator("correct", method, swept, seed)
    # The amplitudes of a matched line do not show its speed, which rightly widens the error.
    load_ohm = random.choice([5, 50, 150, 1000, 1e5]) if method == FD else None
    product(random, method, random.uniform(-15, -9), load_ohm=load_ohm).write(lab, "scan")
    record = evaluator.outcome(lab.root, "scan").record
    assert record.status == "pass", record.headline
