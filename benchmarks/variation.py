"""How often the checks `variation` and `signal_level` find a mistake, and how often they alarm.

    python benchmarks/variation.py [SEED] [TRIALS]

Every measurement is simulated in memory, and goes through the functions that the kinds call.
"""

import itertools
import sys
from functools import partial
from types import SimpleNamespace

import numpy as np

from emcflow.physics.constants import wavenumber
from emcflow.physics.field_factor import rectangular_field_factor
from emcflow.physics.site_attenuation import VSWR_OFFSETS_M, over_ground, site_vswr
from emcflow.readers.data import Spectrum
from emcflow.schemas.manifests.site_validation import Position
from emcflow.tasks.common.rules import variation
from emcflow.tasks.common.rules.signal_level import invalid_traces
from emcflow.tasks.common.stirring.logs import Rotations
from emcflow.tasks.common.stirring.variation import check_generator_log
from emcflow.tasks.context import Context
from emcflow.tasks.kinds.site_validation.variation import Measured, check_positions


def db(amplitude):
    return 20 * np.log10(np.maximum(np.abs(amplitude), 1e-12))


def gaussian(random, *shape):
    return (random.normal(size=shape) + 1j * random.normal(size=shape)) / np.sqrt(2)


def rounded(values, step):
    return np.round(values / step) * step


def new_context():
    return Context(None, SimpleNamespace(distance_m=3.0), None, None, {})


def stirred(random, samples, angles_deg, direct=0.0):
    """Amplitudes shaped (frequencies, steps). A rotation has about `samples` independent ones."""
    orders = np.arange(-40, 41)
    weights = np.exp(-((orders / (0.45 * samples[:, None])) ** 2) / 2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    waves = np.exp(1j * np.outer(orders, np.radians(angles_deg)))
    return np.abs((weights * gaussian(random, *weights.shape)) @ waves + np.sqrt(direct))


def stirrer_angles(random, mistake):
    steps = random.choice([12, 18, 24, 50])
    angles_deg = np.arange(steps) * 360 / steps
    if mistake == "stopped":
        return 0 * angles_deg
    if mistake == "stalled":
        return np.minimum(angles_deg, random.uniform(60, 200))
    return angles_deg * random.uniform(0.03, 0.12) if mistake == "sector" else angles_deg


def generator_log(random, mistake=None, positions=8):
    """A calibration or, with one position, a loading log. It may have a direct path."""
    frequency_hz = np.geomspace(400e6, 4e9, random.choice([6, 13, 46]))
    samples = np.minimum(random.uniform(8, 25) * np.sqrt(frequency_hz / 400e6), 60)
    angles_deg, direct = stirrer_angles(random, mistake), random.uniform(0, 1)
    resolution, numbers = random.choice([0.01, 0.1, 1.0]), {}
    for role in ("received_power", "ex", "ey", "ez")[: 4 if positions > 1 else 1]:
        field = np.stack(
            [stirred(random, samples, angles_deg, direct) for _ in range(positions)], 1
        )
        if mistake == "not moved":
            field[:, 1] = field[:, 0]
        field = 25 * field * random.normal(1, 0.015, field.shape)
        if mistake == "decibels" and role != "received_power":
            field = np.maximum(db(field), 0.1)
        if mistake == "clipped":
            field = np.minimum(field, np.quantile(field, random.uniform(0.7, 0.95)))
        is_power = role == "received_power"
        field = (
            10 ** (rounded(db(field), resolution) / 10) if is_power else rounded(field, resolution)
        )
        numbers[role] = field.ravel()
    steps, rows = len(angles_deg), field.size
    numbers["frequency"] = np.repeat(frequency_hz, positions * steps)
    position, zeros = np.arange(rows) // steps % positions, np.zeros(rows, dtype=int)
    names, starts = [str(n) for n in range(positions)], np.arange(0, rows, steps)
    context = new_context()
    check_generator_log(context, Rotations(numbers, position, names, starts, ["log"], zeros, zeros))
    return context.verdicts


def stirred_emission(random, mistake=None, lines=None):
    """An EUT's traces, with 1 to 12 lines that lie 15 to 45 dB above the noise."""
    points, angles_deg = random.choice([101, 1001, 4001]), stirrer_angles(random, mistake)
    lines = random.integers(1, 13) if lines is None else lines
    power = 10 ** (random.normal(0, random.uniform(0.2, 2), (len(angles_deg), points)) / 10)
    at = random.choice(np.arange(2, points - 2, 3), lines, replace=False)
    field = stirred(random, random.uniform(10, 50, lines), angles_deg, random.uniform(0, 1))
    field *= 10 ** (random.uniform(15, 45, (lines, 1)) / 20) * random.normal(1, 0.02, field.shape)
    power[:, at] += field.T**2
    levels_db = rounded(10 * np.log10(power), random.choice([0.01, 0.1, 1.0]))
    return variation.stirred_signals("It", np.linspace(4e8, 1e9, points), levels_db, None)


def ripple_db(random, frequency_hz, places_m, reflection, is_symmetrical=False):
    """Of a source 3 m away and a few of its images in the walls, shaped (places, frequencies)."""
    source_m = np.array([0, 1.55, -3.0])
    images_m = source_m + random.uniform(2, 6, (3, 3)) * random.choice([-1, 1], (3, 3))
    echoes = reflection * gaussian(random, 3)
    if is_symmetrical:
        images_m, echoes = np.vstack([images_m, images_m * [-1, 1, 1]]), np.tile(echoes, 2) / 1.4
    direct_m = np.linalg.norm(places_m - source_m, axis=1)
    detours_m = np.linalg.norm(places_m[:, None] - images_m, axis=2) - direct_m[:, None]
    waves = np.exp(-1j * detours_m[..., None] * wavenumber(frequency_hz))
    return db(1 + np.einsum("i,pif->pf", echoes, waves)), db(3 / direct_m)[:, None]


def probe_logs(random, places_m, gain_db, mistake, may_be_uniform):
    """The findings for logs at constant power, or at constant field with a limited amplifier."""
    if mistake == "not moved":
        gain_db = np.tile(gain_db[0], (len(gain_db), 1))
    if mistake == "one point not moved":
        point = random.integers(1, len(gain_db))
        gain_db[point] = gain_db[point - 1]
    noise_db, resolution = random.uniform(0.02, 0.12), random.choice([0.01, 0.1])
    gain_db = gain_db + random.normal(0, noise_db, gain_db.shape)
    power_dbm = np.full_like(gain_db, 25 - np.median(gain_db))
    if not mistake and random.random() < 0.5:
        power_dbm = np.minimum(25 - gain_db, np.quantile(25 - gain_db, random.choice([0.9, 1])))
    field = 10 ** ((gain_db + power_dbm) / 20)
    if mistake == "clipped":
        field = np.minimum(field, np.quantile(field, random.uniform(0.2, 0.9)))
    field, power_dbm = rounded(field, resolution), rounded(power_dbm, 0.01)
    names, levels_db = [str(n) for n in range(len(field))], db(field) - power_dbm
    return [
        *variation.unmoved_probe(names, places_m, levels_db, may_be_uniform=may_be_uniform),
        *variation.clipped_probe_logs({"E": field}, power_dbm),
    ]


def uniform_area(random, mistake=None):
    """Half of the chambers are exactly symmetrical."""
    frequency_hz = 80e6 * 1.01 ** np.arange(random.choice([42, 133, 255]))
    grid = itertools.product((0.8, 1.3, 1.8, 2.3), (-0.75, -0.25, 0.25, 0.75))
    places_m = np.array([(x_m, y_m, 0) for y_m, x_m in grid])
    reflection, is_symmetrical = random.uniform(0.05, 0.25), random.random() < 0.5
    gain_db = sum(ripple_db(random, frequency_hz, places_m, reflection, is_symmetrical))
    return probe_logs(random, places_m[:, :2], gain_db, mistake, False)


def tem_cell(random, mistake=None):
    """A pure TEM wave up to 100 MHz, over an area of 0.1 to 0.35 of the septum's height."""
    side_m = random.uniform(0.1, 0.35)
    places_m = np.array([(-1, -1), (1, -1), (0, 0), (-1, 1), (1, 1)]) * side_m / 2 + (0, 0.5)
    field = rectangular_field_factor(random.uniform(2, 3.5), 1.0, 0.25, *places_m.T)
    gain_db = db(field)[:, None] + 0.3 * np.sin(np.linspace(0, 3, 60))
    return probe_logs(random, places_m, gain_db, mistake, True)


def site(random, method, mistake=None, reflection=(0.04, 0.2)):
    """Site attenuation at twenty positions, or site VSWR at six."""
    is_vswr, size = method == "vswr", random.choice([24, 101, 195])
    frequency_hz = np.linspace(1e9, 6e9, size) if is_vswr else np.geomspace(30e6, 1e9, size)
    places = {"front": (0, -0.7), "left": (-0.7, 0), "right": (0.7, 0)}
    places |= {} if is_vswr else {"centre": (0, 0), "back": (0, 0.7)}
    sources = [("horizontal", 1), ("vertical", 1), ("horizontal", 2), ("vertical", 1.5)]
    offsets_m = VSWR_OFFSETS_M if is_vswr else (0,)
    noise_db, reflection = random.uniform(0.02, 0.12), random.uniform(*reflection)
    antennas_db, measured = random.uniform(0, 0.5) * np.sin(np.log(frequency_hz) * 2), []
    for number, (polarisation, height_m) in enumerate(sources[: 2 if is_vswr else 4]):
        at_m = np.array([(x, height_m, z + off) for x, z in places.values() for off in offsets_m])
        levels_db = ripple_db(random, frequency_hz, at_m, reflection)[0] + antennas_db
        levels_db = levels_db.reshape(len(places), len(offsets_m), -1)
        levels_db -= db(1 + np.array(offsets_m) / 3)[:, None]
        if mistake == "not moved":
            levels_db[:] = levels_db[0, 0]
        if mistake == "one position not moved" and number == 0:
            levels_db[(0, 3) if is_vswr else (3, 0)] = levels_db[0, 2 * is_vswr]
        levels_db += random.normal(0, noise_db, levels_db.shape)
        ideal_db = 0
        if not is_vswr:
            ideal_db = over_ground(
                frequency_hz, 3, height_m, is_vertical=polarisation == "vertical"
            )
        for name, own_db in zip(places, levels_db, strict=True):
            position = Position(name=name, polarisation=polarisation, height_m=height_m)
            deviation_db = site_vswr(own_db, 3.0) if is_vswr else -own_db[0]
            measured.append(Measured(position, frequency_hz, own_db - ideal_db, deviation_db))
    context = new_context()
    check_positions(context, method, measured)
    return context.verdicts


def spectrum(random, mistake=None):
    """5 to 40 lines; the clipped trace loses the tops of a third of them, and at least three."""
    level = random.normal(0, random.uniform(0.2, 2), 2001)
    lines_db = random.uniform(15, 45, random.integers(5, 41))
    level[random.choice(np.arange(0, 2001, 4), len(lines_db), replace=False)] = lines_db
    if mistake:
        level = np.minimum(level, np.sort(lines_db)[-max(3, len(lines_db) // 3)])
    trace = Spectrum("t", np.arange(2001.0), rounded(level, random.choice([0.01, 0.1, 1.0])))
    return list(variation.clipped_spectra([trace], "dBuV"))


def polarisations(random, mistake=None, with_ambient=False):
    """The check `signal_level`, for two traces with lines.

    Correct: a hump is 9 to 15 dB stronger in one trace, and the lines differ by about 1.5 dB.
    The mistake: one trace is 10 to 30 dB low, and the lines differ by about 5 dB besides.
    """
    frequency_hz, shape = np.linspace(30e6, 1e9, 1001), np.linspace(0, 1, 1001)
    hump_db = 12 + random.uniform(7, 15) * np.exp(
        -(((shape - random.uniform(0.3, 0.7)) / 0.2) ** 2)
    )
    if mistake and random.random() < 0.5:
        hump_db = hump_db - 100
    at = random.choice(np.arange(10, 990, 10), random.integers(3, 12), replace=False)
    lines_db, traces = np.maximum(hump_db[at], 0) + random.uniform(14, 28, len(at)), {}
    for name, extra_db in (("h", 0), ("v", 0 if mistake else random.uniform(9, 15))):
        power = 10 ** (random.normal(0, 0.8, (2, 1001)) / 10)
        power = power[0] + power[1] * 10 ** ((hump_db + extra_db) / 10)
        power[at] += 10 ** ((lines_db + random.normal(0, 3.5 if mistake else 1, len(at))) / 10)
        loss_db = random.choice([10, 20, 30]) if mistake and name == "h" else 0
        traces[name] = Spectrum(name, frequency_hz, 10 * np.log10(power) - loss_db)
    ambient = Spectrum("off", frequency_hz, random.normal(0, 0.8, 1001)) if with_ambient else None
    return invalid_traces(traces, "dBuV", ambient)


STIRRER = ("stopped", "stalled", "sector")
PROBE = ("not moved", "one point not moved", "clipped")
SITE = ("not moved", "one position not moved")
CASES = {
    "chamber calibration": (generator_log, (*STIRRER, "decibels", "not moved", "clipped")),
    "loading log": (partial(generator_log, positions=1), (*STIRRER, "clipped")),
    "stirred emission": (stirred_emission, STIRRER),
    "stirred emission, only noise": (partial(stirred_emission, lines=0), ()),
    "uniform area": (uniform_area, PROBE),
    "TEM cell": (tem_cell, ("not moved",)),
    "site attenuation": (partial(site, method="attenuation"), SITE),
    "excellent site": (partial(site, method="attenuation", reflection=(0, 0.03)), ()),
    "site VSWR": (partial(site, method="vswr"), SITE),
    "excellent site VSWR": (partial(site, method="vswr", reflection=(0, 0.03)), ()),
    "spectrum": (spectrum, ("clipped",)),
    "polarised broadband": (polarisations, ("attenuator",)),
    "polarised broadband, ambient": (partial(polarisations, with_ambient=True), ("attenuator",)),
}


def main(seed=0, trials=200):
    """Five times as many correct measurements are tried as of each mistake."""
    random = np.random.default_rng(seed)
    for name, (simulate, mistakes) in CASES.items():
        alarms = sum(bool(simulate(random)) for _ in range(5 * trials))
        found = [
            f"{mistake} {sum(bool(simulate(random, mistake=mistake)) for _ in range(trials))}"
            for mistake in mistakes
        ]
        print(f"{name}: {alarms} alarms in {5 * trials}; found of {trials}: {', '.join(found)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
