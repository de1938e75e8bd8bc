"""A round robin of four GTEM cells and five sites, budgets, and a product that uses them.

Three faults are planted for the study to find. The comb generator's true directivity is lower than
the 3 that a cell assumes, so every cell reads high. One cell has a cable loss that its manifest
does not mention. One site has a reflection from a fence.
"""

import math

import numpy as np

from emcflow.demo.example_lab.writer import LabWriter
from emcflow.physics.constants import Floats, wavenumber
from emcflow.physics.field_factor import rectangular_field_factor
from emcflow.physics.height_scan import geometry_factors
from emcflow.physics.radiation import field_dbuv_m, power_sum_db, radiated_power_dbm

TRUE_DIRECTIVITY = 1.64
BIASED_CELL, CELL_BIAS_DB = "gtem-west", -0.7
OUTLYING_SITE, REFLECTION_DB, REFLECTION_HZ = "oats-east", 3.5, (200e6, 400e6)

CELLS = ("gtem-1", "gtem-north", "gtem-south", "gtem-west")
SITES = {
    "oats-north": "oats",
    "oats-east": "oats",
    "sac-south": "sac",
    "sac-west": "sac",
    "sac-north": "sac",
}
_SECTION = {"width_m": 1.6, "septum_height_m": 0.8, "gap_m": 0.288}
_LINES_HZ = np.arange(3.0, 101.0) * 10e6
_TARGET = '[target]\ntype = "oats"\ndistance_m = 10\neut_height_m = 1.0\n'
_TRACES = '[traces]\nx = "x.csv"\ny = "y.csv"\nz = "z.csv"\n'


def write(lab: LabWriter) -> None:
    """The study with and without its outlier, its members, two budgets and the product."""
    generator = np.random.default_rng(4)
    for cell in CELLS[1:]:
        lab.site(cell, type="gtem", **_SECTION, port_distance_m=3.0)
    for day, cell in enumerate(CELLS):
        _cell(lab, cell, f"2026-05-{4 + 7 * day:02}", generator)
    for day, (site, site_type) in enumerate(SITES.items()):
        lab.site(site, type=site_type)
        _site(lab, site, f"2026-06-{1 + 5 * day:02}", generator)
    lab.campaign(
        "round-robin/study",
        """
        kind = "correlation-study"
        title = "Round robin of four GTEM cells and five sites"
        date = 2026-06-29
        simulated = true
        eut = "travelling comb generator"   # every facility's newest measurement of it joins
        comb_spacing_hz = 10e6
        source_stability_db = 0.2
        """,
    )
    lab.campaign(
        "round-robin/final",
        f"""
        kind = "correlation-study"
        title = "The round robin without its outlier"
        date = 2026-06-30
        simulated = true
        eut = "travelling comb generator"
        exclude = ["{OUTLYING_SITE}"]
        until = 2026-06-30                  # later measurements leave the factor as it is
        comb_spacing_hz = 10e6
        source_stability_db = 0.2
        """,
    )
    _budgets(lab)
    _product(lab, generator)


def _comb_power_dbm(frequency_hz: Floats) -> Floats:
    """Harmonics that fall as 1/f, on an antenna that is electrically short below 250 MHz."""
    electrical_size = (frequency_hz / 250e6) ** 4
    efficiency = electrical_size / (1 + electrical_size)
    return np.asarray(-32 - 20 * np.log10(frequency_hz / 250e6) + 10 * np.log10(efficiency))


def _ripple_db(path_m: float, depth_db: float, generator: np.random.Generator) -> Floats:
    """An echo that has travelled `path_m` further than the direct wave, and receiver noise."""
    phase = wavenumber(_LINES_HZ) * path_m + generator.uniform(0, 2 * math.pi)
    echo = 20 * np.log10(np.abs(1 + (10 ** (depth_db / 20) - 1) * np.exp(1j * phase)))
    return np.asarray(echo + generator.normal(0, 0.1, len(_LINES_HZ)))


def _port_voltages(frequency_hz: Floats, power_dbm: Floats, angle_deg: float = 0.0) -> list[Floats]:
    """Three orthogonal readings of a dipole that is tilted, and turned by `angle_deg`."""
    factor = float(rectangular_field_factor(1.6, 0.8, 0.288, 0.0, 0.4))
    total_dbuv = power_dbm - radiated_power_dbm(frequency_hz, np.zeros_like(power_dbm), factor)
    turn, tilt = math.radians(angle_deg + 25), math.radians(40)
    axis = (math.sin(tilt) * math.cos(turn), math.cos(tilt), math.sin(tilt) * math.sin(turn))
    return [total_dbuv + 20 * math.log10(abs(part)) for part in axis]


def _trace(lab: LabWriter, path: str, frequency_hz: Floats, level_dbuv: Floats) -> None:
    lab.csv(path, {"Frequency (MHz)": frequency_hz / 1e6, "Level (dBuV)": level_dbuv.round(2)})


def _member(kind: str, site: str, date: str) -> str:
    return (
        f'kind = "{kind}"\nsite = "{site}"\ndate = {date}\nsimulated = true\n'
        f'title = "Round robin: the comb generator at {site}"\n'
        'eut = "travelling comb generator"\neut_dimensions_m = [0.06, 0.06, 0.07]\n'
        'reference_source = true\ndetector = "quasi-peak"\n'
    )


def _cell(lab: LabWriter, cell: str, date: str, generator: np.random.Generator) -> None:
    folder = f"round-robin/{cell}"
    power_dbm = _comb_power_dbm(_LINES_HZ) + _ripple_db(generator.uniform(1.5, 3), 0.2, generator)
    power_dbm += CELL_BIAS_DB if cell == BIASED_CELL else 0.0
    for name, level in zip("xyz", _port_voltages(_LINES_HZ, power_dbm), strict=True):
        _trace(lab, f"{folder}/{name}.csv", _LINES_HZ, level)
    manifest = f"{_member('emission', cell, date)}\n{_TARGET}\n{_TRACES}"
    if cell == CELLS[0]:
        manifest += "\n[pattern]\n"
        for angle in range(0, 360, 45):
            # The source's phase centre is off the axis of rotation, which matters more with f.
            offset_db = 0.8 * _LINES_HZ / 1e9 * math.cos(math.radians(angle))
            names = [f"pattern/{angle}{name}.csv" for name in "xyz"]
            levels = _port_voltages(_LINES_HZ, power_dbm + offset_db, angle)
            for name, level in zip(names, levels, strict=True):
                _trace(lab, f"{folder}/{name}", _LINES_HZ, level)
            manifest += '{} = ["{}", "{}", "{}"]\n'.format(angle, *names)
    lab.campaign(folder, manifest)


def _site(lab: LabWriter, site: str, date: str, generator: np.random.Generator) -> None:
    folder = f"round-robin/{site}"
    power_dbm = _comb_power_dbm(_LINES_HZ) + _ripple_db(generator.uniform(2, 5), 0.5, generator)
    if site == OUTLYING_SITE:
        low, high = REFLECTION_HZ
        power_dbm += REFLECTION_DB * (np.clip(_LINES_HZ, low, high) == _LINES_HZ)
    read_hz = _LINES_HZ + generator.integers(-4, 5) * 10e3  # each receiver has its own grid
    corners_hz = np.array([25e6, 1.1e9])
    factors_db = [20 * np.log10(f / 1e6) - 29.79 - 4 for f in (corners_hz, read_hz)]  # 4 dBi
    lab.csv(
        f"{folder}/antenna.csv",
        {"Frequency (MHz)": corners_hz / 1e6, "Antenna factor (dB/m)": factors_db[0].round(2)},
    )
    geometry = geometry_factors(_LINES_HZ, 10.0, 1.0)
    for name, factor in zip(("horizontal", "vertical"), geometry, strict=True):
        field = field_dbuv_m(power_dbm, factor, TRUE_DIRECTIVITY)
        _trace(lab, f"{folder}/{name}.csv", read_hz, field - factors_db[1])
    lab.campaign(
        folder,
        _member("site-emission", site, date)
        + 'distance_m = 10\nantenna_factor = "antenna.csv"\nuncertainty = "budgets/sites"\n\n'
        + '[traces]\nhorizontal = "horizontal.csv"\nvertical = "vertical.csv"\n',
    )


def _budgets(lab: LabWriter) -> None:
    lab.campaign(
        "budgets/gtem-1-emission",
        """
        kind = "uncertainty-budget"
        title = "Uncertainty of emission tests in gtem-1"
        site = "gtem-1"
        simulated = true
        template = "emission-below-1ghz"
        reference_expanded_db = 5.2
        bands = [
            { name = "below 300 MHz", from_hz = 30e6, to_hz = 300e6 },
            { name = "above 300 MHz", from_hz = 300e6, to_hz = 1e9 },
        ]

        [[inputs]]
        name = "Field non-uniformity"
        from_validation = "validations/gtem-1-2026"

        [[inputs]]
        name = "Mismatch"
        mismatch = { source.vswr = 1.4, receiver.vswr = 2.0 }

        [[inputs]]
        name = "Separation"
        separation_tolerance_m = 0.1

        [[inputs]]
        name = "Repeatability"
        readings_db = [41.2, 41.5, 40.9, 41.3, 41.1, 41.6, 41.0, 41.2]
        comment = "The EUT was set up again for each reading."

        [[correlations]]
        inputs = ["Pulse amplitude", "Pulse repetition"]
        coefficient = 0.3
        """,
    )
    lab.campaign(
        "budgets/sites",
        """
        kind = "uncertainty-budget"
        title = "Uncertainty of a comb generator's field on a test site"
        simulated = true
        inputs = [
            { name = "Sine-wave voltage", value_db = 1.0, k = 2 },
            { name = "Antenna factor", value_db = 1.0, k = 2 },
            { name = "Site imperfections", distribution = "triangular", value_db = 2.0 },
            { name = "Mismatch", mismatch = { source.vswr = 1.5, receiver.vswr = 1.2 } },
        ]
        """,
    )


def _product(lab: LabWriter, generator: np.random.Generator) -> None:
    """Harmonics of a 25 MHz clock: over the limit as correlated, and under it once corrected."""
    folder = "emission/gateway"
    frequency_hz = np.arange(60.0, 2001.0) * 0.5e6
    is_harmonic = np.isclose(frequency_hz % 50e6, 25e6)
    resonance_db = -10 * np.log10(1 + 9 * (frequency_hz / 175e6 - 175e6 / frequency_hz) ** 2)
    power_dbm = np.where(is_harmonic, -64.3 + resonance_db, -160.0)
    positions = ("65", "41", "24", "15", "31", "54")
    levels = [v for angle in (0, 90) for v in _port_voltages(frequency_hz, power_dbm, angle)]
    for name, level in zip(positions, levels, strict=True):
        noise_dbuv = generator.normal(-3, 0.4, len(frequency_hz))
        reading = power_sum_db(np.array([level, noise_dbuv]))
        _trace(lab, f"{folder}/{name}.csv", frequency_hz, reading)
    lab.campaign(
        folder,
        'kind = "emission"\ntitle = "Gateway, corrected and with the decision rule"\n'
        'site = "gtem-1"\ndate = 2026-07-06\nsimulated = true\neut = "gateway"\n'
        "eut_dimensions_m = [0.16, 0.11, 0.04]\nrequired_range_hz = [30e6, 1e9]\n"
        'detector = "peak"\nlimit = "cispr32-b"\nvalidation = "validations/gtem-1-2026"\n'
        'correction = "round-robin/final"\nuncertainty = "budgets/gtem-1-emission"\n\n'
        f"{_TARGET}\n[traces]\n" + "".join(f'{name} = "{name}.csv"\n' for name in positions),
    )
