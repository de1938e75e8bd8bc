"""A simulated semi-anechoic chamber: its validations, and a product tested in it both ways.

Each path is the ideal one plus a ray that the absorbers reflect, less so as the frequency rises.
"""

import itertools

import numpy as np

from emcflow.demo.example_lab.writer import LabWriter
from emcflow.physics import site_attenuation
from emcflow.physics.constants import Floats, wavenumber
from emcflow.physics.sampling import stepped_frequencies
from emcflow.schemas.manifests.immunity import SIDES
from emcflow.schemas.manifests.validations import POLARISATIONS

_DISTANCE_M = 3.0
_PLACES = ("centre", "front", "back", "left", "right")
_SOURCES = (("horizontal", 1.0), ("horizontal", 2.0), ("vertical", 1.0), ("vertical", 1.5))
_SITE_HZ = np.round(np.geomspace(30e6, 1e9, 60), -4)
_FIELD_HZ = stepped_frequencies(80e6, 300e6, 0.01)


def write(lab: LabWriter) -> None:
    """Write the site and its campaigns."""
    random = np.random.default_rng(43)
    lab.site("sac-3m", type="sac", description="Simulated semi-anechoic chamber")
    _attenuation(lab, random, "2025-02-24", reflection=0.16)
    _attenuation(lab, random, "2026-02-23", reflection=0.2)
    _vswr(lab, random)
    _immunity(lab, random, {plane: _area(lab, random, plane) for plane in POLARISATIONS})
    _emission(lab, random)


def _head(kind: str, date: str, title: str) -> str:
    return f'kind = "{kind}"\nsimulated = true\ntitle = "{title}"\nsite = "sac-3m"\ndate = {date}\n'


def _ripple_db(frequency_hz: Floats, reflection: float, detour_m: float) -> Floats:
    echo = reflection * (frequency_hz[0] / frequency_hz) ** 0.25
    ratio: Floats = np.abs(1 + echo * np.exp(-1j * wavenumber(frequency_hz) * detour_m))
    return 20 * np.log10(ratio)


def _antenna_factor_db(frequency_hz: Floats) -> Floats:
    return 9 + 9 * np.log10(frequency_hz / 30e6)


def _sweep(lab: LabWriter, path: str, frequency_hz: Floats, level_dbuv: Floats) -> None:
    lab.csv(path, {"Frequency (MHz)": frequency_hz / 1e6, "Level (dBuV)": np.round(level_dbuv, 2)})


def _antenna(lab: LabWriter, path: str) -> None:
    factor_db = np.round(_antenna_factor_db(_SITE_HZ), 2)
    lab.csv(path, {"Frequency (MHz)": _SITE_HZ / 1e6, "Antenna factor (dB/m)": factor_db})


def _attenuation(lab: LabWriter, random: np.random.Generator, date: str, reflection: float) -> None:
    campaign = f"validations/sac-3m-nsa-{date[:4]}"
    manifest = _head("site-validation", date, f"Site attenuation of sac-3m, {date[:4]}")
    manifest += 'method = "nsa"\ndistance_m = 3\ndirect = "direct.csv"\n'
    for end in ("transmit", "receive"):
        _antenna(lab, f"{campaign}/{end}.csv")
        manifest += f'{end}_factor = "{end}.csv"\n'
    direct_dbuv = 100 - 2 * np.sqrt(_SITE_HZ / 1e9)
    _sweep(lab, f"{campaign}/direct.csv", _SITE_HZ, direct_dbuv)
    for number, (place, (plane, height_m)) in enumerate(itertools.product(_PLACES, _SOURCES)):
        level = (
            direct_dbuv - 2 * _antenna_factor_db(_SITE_HZ) + random.normal(0, 0.05, len(_SITE_HZ))
        )
        level -= site_attenuation.over_ground(
            _SITE_HZ, _DISTANCE_M, height_m, is_vertical=plane == "vertical"
        )
        name = f"{place}-{plane}-{height_m:g}m.csv"
        _sweep(
            lab,
            f"{campaign}/{name}",
            _SITE_HZ,
            level + _ripple_db(_SITE_HZ, reflection, 1 + 0.1 * number),
        )
        manifest += _position(place, plane, height_m) + f'file = "{name}"\n'
    lab.campaign(campaign, manifest)


def _position(place: str, plane: str, height_m: float) -> str:
    return f'\n[[positions]]\nname = "{place}"\npolarisation = "{plane}"\nheight_m = {height_m}\n'


def _vswr(lab: LabWriter, random: np.random.Generator) -> None:
    campaign, frequency_hz = "validations/sac-3m-vswr-2026", np.linspace(1e9, 6e9, 101)
    manifest = _head("site-validation", "2026-02-25", "Site VSWR of sac-3m, 2026")
    manifest += 'method = "vswr"\ndistance_m = 3\n'
    for place, plane in itertools.product(("front", "left", "right"), POLARISATIONS):
        names, detour_m = [], random.uniform(2, 4)
        for offset_m in site_attenuation.VSWR_OFFSETS_M:
            level = 75 - 20 * np.log10((_DISTANCE_M + offset_m) * frequency_hz / 1e9)
            level += _ripple_db(frequency_hz, 0.22, detour_m - 2 * offset_m)
            names.append(f"{place}-{plane}-1m-{100 * offset_m:g}cm.csv")
            _sweep(lab, f"{campaign}/{names[-1]}", frequency_hz, level)
        listed = "".join(f'    "{name}",\n' for name in names)
        manifest += _position(place, plane, 1.0) + f"files = [\n{listed}]\n"
    lab.campaign(campaign, manifest)


def _area(lab: LabWriter, random: np.random.Generator, plane: str) -> Floats:
    """Write a uniform area, and return the power in dBm that gives its weakest point 3 V/m."""
    campaign, weakest_db = f"validations/sac-3m-{plane}-2026", np.full_like(_FIELD_HZ, np.inf)
    manifest = _head("uniform-field", "2026-02-17", f"Uniform area of sac-3m, {plane}, 2026")
    manifest += f'polarisation = "{plane}"\nmethod = "constant-power"\n'
    manifest += 'test_field_v_per_m = 3\nsaturation = "saturation.csv"\n'
    places = itertools.product((0.8, 1.3, 1.8, 2.3), (-0.75, -0.25, 0.25, 0.75))
    for number, (y_m, x_m) in enumerate(places, start=1):
        off_axis_m2 = x_m**2 + (y_m - 1.55) ** 2
        level_db = 11 - 0.8 * off_axis_m2 + random.normal(0, 0.05, len(_FIELD_HZ))
        level_db += _ripple_db(
            _FIELD_HZ, 0.2, y_m * (1.1 if plane == "vertical" else 0.9) + 0.3 * x_m
        )
        weakest_db = np.minimum(weakest_db, level_db)
        field = np.round(10 ** ((level_db + 6) / 20), 3)
        lab.csv(
            f"{campaign}/{plane}-{number}.csv",
            {"Frequency (MHz)": _FIELD_HZ / 1e6, "Forward power (dBm)": 36.0, "E (V/m)": field},
        )
        manifest += f'\n[[points]]\nx_m = {x_m}\ny_m = {y_m}\nfile = "{plane}-{number}.csv"\n'
    lab.campaign(campaign, manifest)
    needed_dbm = 30 + 20 * np.log10(3) - weakest_db
    powers = {"Forward power (dBm)": needed_dbm + 5.2, "Reduced power (dBm)": needed_dbm + 0.3}
    lab.csv(f"{campaign}/saturation.csv", {"Frequency (MHz)": _FIELD_HZ / 1e6, **powers}, digits=8)
    return np.asarray(needed_dbm)


def _immunity(lab: LabWriter, random: np.random.Generator, needed_dbm: dict[str, Floats]) -> None:
    campaign = "immunity/controller"
    lab.campaign(
        campaign,
        _head("immunity", "2026-06-10", "Immunity of the motor controller, 80 to 300 MHz")
        + 'eut = "motor controller"\n'
        'validation = ["validations/sac-3m-vertical-2026", "validations/sac-3m-horizontal-2026"]\n'
        "level = 2\nto_hz = 300e6\namplifier_rating_w = 25\neut_dimensions_m = [0.4, 0.3, 0.2]\n"
        'log = "log.csv"\ncriterion = "A"\neffects = []\n',
    )
    orientations = list(itertools.product(SIDES, POLARISATIONS))
    power_dbm = np.concatenate([needed_dbm[plane] for _, plane in orientations])
    sides, planes = np.repeat(orientations, len(_FIELD_HZ), axis=0).T
    columns = {
        "Side": sides,
        "Polarisation": planes,
        "Frequency (MHz)": np.tile(_FIELD_HZ / 1e6, len(orientations)),
        "Forward power (dBm)": np.round(power_dbm + random.uniform(0.1, 0.4, len(power_dbm)), 2),
    }
    lab.csv(f"{campaign}/log.csv", columns | {"Dwell (s)": 1.0})


def _emission(lab: LabWriter, random: np.random.Generator) -> None:
    """Harmonics of a 48 MHz clock, in a peak scan."""
    campaign, frequency_hz = "emission/controller", np.arange(30e6, 1000.5e6, 1e6)
    lab.campaign(
        campaign,
        _head("site-emission", "2026-06-11", "Emission of the motor controller")
        + 'eut = "motor controller"\nvalidation = "validations/sac-3m-nsa-2026"\ndistance_m = 3\n'
        'detector = "peak"\nantenna_factor = "antenna.csv"\nlimit = "cispr32-b"\n'
        "required_range_hz = [30e6, 1e9]\n\n"
        '[traces]\nhorizontal = "horizontal.csv"\nvertical = "vertical.csv"\n',
    )
    _antenna(lab, f"{campaign}/antenna.csv")
    for plane in POLARISATIONS:
        level = random.normal(0, 0.8, len(frequency_hz))
        lines = frequency_hz % 48e6 == 0
        level[lines] = random.uniform(28, 35, lines.sum()) - _antenna_factor_db(frequency_hz[lines])
        _sweep(lab, f"{campaign}/{plane}.csv", frequency_hz, level)
