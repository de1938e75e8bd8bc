"""Two automotive chambers, their calibrations, and a converter's harness scanned on the bench.

Currents are those of a transmission line between a source and a load. A chamber adds echoes from
its walls to the field of wire and bench.
"""

import json
from collections.abc import Sequence

import numpy as np

from emcflow.demo.example_lab.writer import LabWriter
from emcflow.physics.constants import Complexes, Floats, wavenumber
from emcflow.physics.harness.bench import Bench, Layout
from emcflow.physics.harness.bench_transfer import dipoles_of, transfer_at

HARNESS_M = [[-0.75, 0.0, 0.05], [0.75, 0.0, 0.05]]
ANTENNA_M = [0.0, 1.0, 0.1]
BENCH = Bench(((-1.25, 1.25), (-0.9, 0.1)), 0.9, ((-0.9, -0.9), (0.0, -0.9), (0.9, -0.9)))
PROBE_OHM = 5.0
_LINE_OHM = 275.0  # a wire of 1 mm radius, 50 mm above the table
_RISER_M = 0.05
_AT_M = np.linspace(0, 1.5, 31).round(2)
_COMB_HZ = np.arange(30e6, 491e6, 10e6)


def line_current(
    frequency_hz: Floats, at_m: Floats, load_ohm: float, slowness: float = 1.0
) -> Complexes:
    """Amperes per volt of a 50 ohm source on the standard harness: (frequencies, positions)."""
    gamma = (0.004 + 1j * slowness) * wavenumber(frequency_hz)[:, None]
    load, source = ((z - _LINE_OHM) / (z + _LINE_OHM) for z in (load_ohm, 50))
    z, length = at_m + _RISER_M, 1.5 + 2 * _RISER_M
    waves = np.exp(-gamma * z) - load * np.exp(-gamma * (2 * length - z))
    return np.asarray(waves / (50 + _LINE_OHM) / (1 - source * load * np.exp(-2 * gamma * length)))


def bench_field(bench: Bench, frequency_hz: Floats, load_ohm: float) -> Complexes:
    """V/m per volt of that source: (frequencies, polarisations)."""
    layout = Layout(tuple(map(tuple, HARNESS_M)), tuple(ANTENNA_M))
    current = line_current(frequency_hz, dipoles_of(layout).at_m, load_ohm)
    return np.asarray(transfer_at(bench, layout, frequency_hz) @ current[..., None])[..., 0]


def write_site(lab: LabWriter, name: str, bench: Bench) -> None:
    """Write a chamber with this bench."""
    earthing = {"table_height_m": bench.height_m, "earth_straps_m": bench.straps_m}
    keys = earthing if bench.height_m else {}
    lab.site(name, type="alse", table_x_m=bench.table[0], table_y_m=bench.table[1], **keys)


def write_traces(
    lab: LabWriter, campaign: str, frequency_hz: Floats, at_m: Floats, current_a: Complexes
) -> str:
    """Write a receiver trace for each position, and return the manifest's keys for them."""
    for index, column in enumerate(current_a.T):
        level = np.round(20 * np.log10(np.abs(column) * PROBE_OHM * 1e6), 2)
        columns = {"Frequency (Hz)": frequency_hz, "Level (dBuV)": level}
        lab.csv(f"{campaign}/scan/{index:02}.csv", columns)
    return _scan_keys(lab, campaign, at_m)


def write_records(
    lab: LabWriter,
    campaign: str,
    frequency_hz: Floats,
    at_m: Floats,
    current_a: Complexes,
    *,
    samples: int = 1500,
    seed: int = 0,
) -> str:
    """Write an 8-bit oscilloscope record for each position, and return the manifest's keys.

    Each has a code of noise, a trigger of its own, and a longer cable on the probe's channel.
    """
    random = np.random.default_rng(seed)
    time_s = np.arange(samples) / (4.87 * frequency_hz.max())
    reference_v = np.sqrt(frequency_hz[0] / frequency_hz) * 0.3
    cable = PROBE_OHM * np.exp(-2j * np.pi * frequency_hz * 7e-9)
    for index, column in enumerate(current_a.T):
        waves = np.exp(2j * np.pi * np.outer(time_s + random.uniform(0, 1e-5), frequency_hz))
        columns = {"Time (s)": time_s}
        for name, lines_v in (("CH1 (V)", reference_v), ("CH2 (V)", column * cable)):
            signal = np.sqrt(2) * (waves @ lines_v).real
            code = np.abs(signal).max() / 115
            columns[name] = code * np.round(signal / code + random.normal(size=samples))
        lab.csv(f"{campaign}/scan/{index:02}.csv", columns, digits=7)
    return 'reference_channel = "CH1"\nprobe_channel = "CH2"\n' + _scan_keys(lab, campaign, at_m)


def write_two_port(lab: LabWriter, path: str, frequency_hz: Floats, slowness: float = 1.0) -> None:
    """Write the S-parameters of the standard harness as Touchstone."""
    delay = np.exp(-1j * slowness * wavenumber(frequency_hz) * 1.5)
    step = (_LINE_OHM - 50) / (_LINE_OHM + 50)
    echoes = 1 - (step * delay) ** 2
    s11, s21 = step * (1 - delay**2) / echoes, delay * (1 - step**2) / echoes
    parts = [part for s in (s11, s21, s21, s11) for part in (s.real, s.imag)]
    rows = (" ".join(f"{x:.9g}" for x in row) for row in zip(frequency_hz, *parts, strict=True))
    lab.text(path, "# Hz S RI R 50\n" + "\n".join(rows) + "\n")


def _scan_keys(lab: LabWriter, campaign: str, at_m: Floats) -> str:
    table = {"Frequency (MHz)": [0.1, 3000], "Transfer impedance (dBOhm)": 20 * np.log10(PROBE_OHM)}
    lab.csv(f"{campaign}/probe.csv", table, digits=5)
    rows = [f'    {{ at_m = {z:g}, file = "scan/{i:02}.csv" }},\n' for i, z in enumerate(at_m)]
    return f'transfer_impedance = "probe.csv"\npositions = [\n{"".join(rows)}]\n'


def _campaign(lab: LabWriter, campaign: str, scan: str, date: str, **keys: object) -> None:
    keys |= {"simulated": True, "harness_m": HARNESS_M, "antenna_m": ANTENNA_M}
    lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    lab.campaign(campaign, f"{lines}date = {date}\n{scan}")


def _calibration(
    lab: LabWriter, site: str, date: str, echoes: Sequence[tuple[float, float]], mode_hz: float
) -> None:
    """`echoes` are each a strength at 100 MHz and a detour in metres; `mode_hz` is the room's."""
    campaign, k = f"chambers/{site}-{date[:4]}", wavenumber(_COMB_HZ)
    random = np.random.default_rng(int(date.replace("-", "")))
    current = 0.1 * line_current(_COMB_HZ, _AT_M, 150)
    current *= 10 ** (random.normal(0, 0.05, current.shape) / 20)
    scan = write_traces(lab, campaign, _COMB_HZ, _AT_M, current)

    fields = 0.1 * bench_field(BENCH, _COMB_HZ, 150).T
    walls = sum(size * np.exp(-1j * k * detour_m) for size, detour_m in echoes)
    walls = walls * np.sqrt(100e6 / (_COMB_HZ + 70e6))
    mode = 1 - 0.7 / (1 + 30j * (_COMB_HZ / mode_hz - mode_hz / _COMB_HZ))
    factor_db = np.interp(np.log(_COMB_HZ), np.log([30e6, 1e9]), [10, 23])
    for name, field in (
        ("vertical", fields[0] * (1 + walls) * mode),
        ("horizontal", fields[1] * (1 - walls)),
    ):
        level = np.round(20 * np.log10(np.abs(field) * 1e6) - factor_db, 2)
        lab.csv(f"{campaign}/{name}.csv", {"Frequency (Hz)": _COMB_HZ, "Level (dBuV)": level})
    table = {"Frequency (MHz)": [30, 1000], "Antenna factor (dB/m)": [10, 23]}
    lab.csv(f"{campaign}/antenna.csv", table)
    _campaign(
        lab,
        campaign,
        'traces = { vertical = "vertical.csv", horizontal = "horizontal.csv" }\n' + scan,
        date,
        kind="chamber-calibration",
        title=f"Calibration of chamber {site}, {date[:4]}",
        site=site,
        method="casm-fd",
        antenna_factor="antenna.csv",
    )


def _converter(lab: LabWriter) -> None:
    """Its processor's clock by CSM-TD, and its switching frequency by TPCM."""
    common = {"kind": "harness-scan", "site": "alse-1", "eut": "DC-DC converter", "steady": True}
    order = np.arange(1, 13, dtype=np.float64)
    clock_hz = 40e6 * order
    source_v = 1.7e-3 * np.abs(np.sinc(0.43 * order) * np.sinc(0.12 * order)) + 2e-5
    current = source_v[:, None] * line_current(clock_hz, _AT_M, 600, slowness=1.06)
    preamplifier = 10 ** (40 / 20)
    _campaign(
        lab,
        "harness/converter-clock",
        write_records(lab, "harness/converter-clock", clock_hz, _AT_M, current * preamplifier),
        "2026-05-11",
        **common,
        title="DC-DC converter: clock harmonics on its harness",
        method="csm-td",
        fundamental_hz=40e6,
        harmonics=12,
        preamplifier_db=40,
        calibration="chambers/alse-1-2026",
        required_range_hz=[30e6, 480e6],
    )

    order = np.arange(1, 15, dtype=np.float64)
    switching_hz, ends_m = 2e6 * order, _AT_M[[0, -1, 0]]  # the first again, for the drift
    current = (1e-4 / order)[:, None] * line_current(switching_hz, ends_m, 600) * preamplifier
    write_two_port(lab, "harness/converter-switching/harness.s2p", np.linspace(1e6, 30e6, 59))
    _campaign(
        lab,
        "harness/converter-switching",
        write_records(lab, "harness/converter-switching", switching_hz, ends_m, current),
        "2026-05-12",
        **common,
        title="DC-DC converter: switching harmonics on its harness",
        method="tpcm",
        line="harness.s2p",
        rod_m=1.0,
        fundamental_hz=2e6,
        harmonics=14,
        preamplifier_db=40,
        required_range_hz=[2e6, 28e6],
    )


def write(lab: LabWriter) -> None:
    """Write the sites, three calibrations and two predictions."""
    for site in ("alse-1", "alse-2"):
        write_site(lab, site, BENCH)
    _calibration(lab, "alse-1", "2025-04-14", [(0.25, 2.1), (0.12, 4.4)], 120e6)
    _calibration(lab, "alse-1", "2026-04-20", [(0.28, 2.1), (0.14, 4.5)], 120e6)
    _calibration(lab, "alse-2", "2026-04-27", [(0.33, 3.0), (0.1, 5.6)], 60e6)
    _converter(lab)
