"""Ordinary mistakes at the bench. Each changes a scene so as to hide its failing product."""

import copy
import datetime
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .outcomes import Refused
from .simulation import DAY, Corrected, InCell, LargeInCell, OnSite, Stirred, Susceptible, Trace

ANTENNA = (InCell, LargeInCell, OnSite)
RADIATING = (*ANTENNA, Stirred)
SLIPS = []


class Slip(NamedTuple):
    change: Callable
    scene: type
    by: object
    """What must catch it, as outcomes.py describes."""
    takes_the_pass: bool
    """Whether the conclusion itself must lose its pass."""
    detector: str | None
    over_db: float | None
    """The product's true level against the limit, where the slip can only hide a small excess."""


def slip(*scenes, by, detector=None, warns=False, over_db=None):
    """Register a slip for these scenes. `by` may be a dict from scene to what catches it."""

    def register(change):
        for scene in scenes:
            own_by = by[scene] if isinstance(by, dict) else by
            SLIPS.append(Slip(change, scene, own_by, not warns, detector, over_db))
        return change

    return register


def own(scene):
    """The trace on which the verdict rests, with its final reading."""
    names = (scene.strongest, f"final-{scene.strongest}")
    return [scene.traces[name] for name in names if name in scene.traces]


def every(scene, prefix=""):
    return [scene.traces[prefix + name] for name in scene.names]


def lower(scene, by_db):
    """The product as a faulty set-up shows it: its line comes out under the limit."""
    for trace in every(scene):
        trace.level[scene.line] = max(trace.level[scene.line] - by_db, scene.floor_db)
    for trace in every(scene, "final-") if scene.with_finals else ():
        trace.level -= by_db


def hide(scene):
    if isinstance(scene, Susceptible):
        scene.keys["effects"] = []
    else:
        lower(scene, scene.over_db + 4)


def days_before(days):
    return DAY - datetime.timedelta(int(days))


# Drop


@slip(
    *ANTENNA,
    by={InCell: Refused("is not complete"), LargeInCell: "orientations", OnSite: "polarisations"},
)
def one_trace_left_out(scene):
    for table in (scene.keys["traces"], *scene.keys.get("final_traces", {}).values()):
        del table[scene.strongest]


@slip(InCell, warns=True, by="orientations")
def one_triple_left_out(scene):
    for table in (scene.keys["traces"], *scene.keys.get("final_traces", {}).values()):
        for name in scene.names[:3]:
            del table[name]


@slip(Stirred, warns=True, by="stirring")
def one_stirrer_position_left_out(scene):
    scene.keys["reverberation"]["received"].remove(f"{scene.strongest}.csv")


@slip(*ANTENNA, detector="peak", by="limit")
def finals_left_out(scene):
    del scene.keys["final_traces"]


@slip(*RADIATING, warns=True, by="limit_coverage")
def rows_left_out(scene):
    for trace in every(scene):
        trace.keep(np.abs(np.arange(len(trace.level)) - scene.line) > 2)
    scene.keys.pop("final_traces", None)


@slip(*RADIATING, by="signal_level")
def blank_trace(scene):
    for trace in own(scene):
        trace.level[:] = scene.pick(0, -10, round(scene.floor_db)) - 107 * (scene.unit == "dBm")


@slip(*RADIATING, by="signal_level")
def sweep_stopped_and_filled(scene):
    trace = own(scene)[0]
    trace.level[scene.line - 5 :] = trace.level[scene.line - 5]


@slip(InCell, LargeInCell, warns=True, by="validation")
def validation_left_out(scene):
    hide(scene)
    del scene.keys["validation"]


@slip(Susceptible, by="run_coverage")
def orientation_not_tested(scene):
    hide(scene)
    scene.keep(~scene.at_spot)


@slip(Susceptible, by="orientations")
def side_left_out_of_the_plan(scene):
    orientation_not_tested(scene)
    scene.keys["sides"] = sorted({"front", "right", "back", "left"} - {scene.spot[0]})


@slip(Susceptible, by="modulation")
def modulation_off(scene):
    hide(scene)
    scene.keys["modulation_percent"] = scene.pick(0, 30, 50)


@slip(Susceptible, by="performance")
def observations_left_out(scene):
    del scene.keys["effects"]


# Swap


@slip(*RADIATING, detector="quasi-peak", by="ambient")
def trace_swapped_with_the_ambient(scene):
    scene.keys["ambient"] = "off.csv"
    scene.traces["off"] = scene.traces[scene.strongest]
    scene.traces[scene.strongest] = Trace(scene.grid_hz, scene.noise(), scene.unit)


@slip(InCell, by="orientations")
def wrong_pair_of_triples(scene):
    hide(scene)
    for table in (scene.keys["traces"], *scene.keys.get("final_traces", {}).values()):
        for old, new in zip(
            scene.names[3:], scene.pick(("45", "21", "14"), ("35", "51", "64")), strict=True
        ):
            table[new] = table.pop(old)


@slip(*ANTENNA, detector="peak", warns=True, by="limit_coverage")
def scan_and_finals_swapped(scene):
    hide(scene)
    finals = scene.keys["final_traces"]
    scene.keys["traces"], finals["quasi-peak"] = finals["quasi-peak"], scene.keys["traces"]


# Duplicate


@slip(*RADIATING, by=Refused("has exactly the levels of"))
def trace_saved_twice(scene):
    other = scene.pick(*(name for name in scene.names if name != scene.strongest))
    scene.traces[scene.strongest] = copy.deepcopy(scene.traces[other])


@slip(*RADIATING, by="signal_level")
def trace_saved_twice_with_other_digits_or_gain(scene):
    trace_saved_twice(scene)
    twin = scene.traces[scene.strongest]
    twin.level = scene.pick(twin.level.round(1), twin.level + 0.01, twin.level - 2)


@slip(*RADIATING, by="signal_level")
def ambient_given_as_a_trace(scene):
    scene.keys["ambient"] = "off.csv"
    scene.traces["off"] = Trace(scene.grid_hz, scene.noise(), scene.unit)
    scene.traces[scene.strongest] = Trace(
        scene.grid_hz, scene.traces["off"].level.round(1), scene.unit
    )


@slip(InCell, Susceptible, by=("val:signal_level", "validation"))
def validation_point_logged_twice(scene):
    hide(scene)
    log = scene.tables["val/p0.csv"]
    scene.tables["val/p4.csv"] = {name: np.round(column, 3) for name, column in log.items()}


@slip(Corrected, by=("study:same_conditions", "correction"))
def one_site_counted_twice(scene):
    hide(scene)
    for name in ("horizontal", "vertical"):
        scene.traces[f"comb/sac1/{name}"] = scene.traces[f"comb/sac/{name}"]


# Mislabel


@slip(*RADIATING, by="signal_level")
def one_trace_in_another_unit(scene):
    by_db = scene.pick(107, 60, 34)  # dBm, dBmV and dBµA taken for dBµV
    for trace in own(scene):
        trace.level -= by_db


@slip(*RADIATING, by="signal_level")
def every_trace_in_dbm(scene):
    for name, trace in scene.traces.items():
        trace.level -= 107 * (not name.startswith("ref"))


@slip(*RADIATING, by="signal_level")
def volts_under_a_title_in_decibels(scene):
    trace = own(scene)[0]
    trace.level = 10 ** (trace.level / 20 - 6)


@slip(*RADIATING, by="instrument_settings")
def min_hold(scene):
    hide(scene)
    own(scene)[0].header["Trace Mode"] = scene.pick("MIN HOLD", "MinHold", "Average")


@slip(*RADIATING, by="bandwidth")
def narrow_bandwidth(scene):
    hide(scene)
    rbw = scene.pick("1 kHz", "9 kHz", "30 kHz")
    for trace in scene.traces.values():
        trace.header["RBW"] = rbw


@slip(*RADIATING, by="bandwidth")
def narrow_bandwidth_in_the_one_trace_that_states_it(scene):
    hide(scene)
    for trace in scene.traces.values():
        trace.header.pop("RBW", None)
    own(scene)[0].header["RBW"] = scene.pick("1 kHz", "9 kHz", "30 kHz")


@slip(OnSite, Stirred, by=Refused("was measured with an RBW of"))
def narrow_bandwidth_in_one_trace(scene):
    hide(scene)
    for trace in every(scene):
        trace.header["RBW"] = "120 kHz"
    own(scene)[0].header["RBW"] = "9 kHz"


@slip(*RADIATING, by="instrument_settings")
def offset_left_in_the_instrument(scene):
    for trace in scene.traces.values():
        trace.header["Ref Offset"] = "-20 dB"
        trace.level -= 20 * (trace.level.mean() < -20 or scene.unit != "dBm")


@slip(*ANTENNA, by="instrument_settings")
def preamplifier_counted_twice(scene):
    scene.keys["preamplifier_db"] = 20
    for trace in scene.traces.values():
        trace.header["Transducer"] = "Preamp 20 dB"


@slip(*RADIATING, detector="quasi-peak", by=Refused("read with the average detector"))
def average_reading_called_quasi_peak(scene):
    hide(scene)
    for trace in every(scene):
        trace.header["Detector"] = "Average"


def _limit_file(scene, title, laxer_db, **keys):
    levels = np.array([30, 30, 37, 37]) + laxer_db
    scene.tables["eut/limit.csv"] = {"Frequency (MHz)": [30, 230, 230, 1000], title: levels}
    scene.keys["limit"] = {"file": "limit.csv", **keys}


@slip(*RADIATING, by="limit_file")
def limit_for_another_distance(scene):
    _limit_file(scene, scene.pick("Limit QP 3 m (dBuV/m)", "QP limit 3m (dBuV/m)"), 10.5)


@slip(*RADIATING, by="limit_file")
def limit_for_another_detector(scene):
    _limit_file(scene, "Limit Peak (dBuV/m)", 20, detector="quasi-peak")


@slip(InCell, by="small_eut")
def large_eut_called_small(scene):
    hide(scene)
    scene.keys.update(scene.pick({"eut_cables": True}, {"eut_dimensions_m": [0.35, 0.1, 0.1]}))


@slip(InCell, warns=True, by="orientations")
def product_called_a_reference_source(scene):
    one_triple_left_out(scene)
    scene.keys["reference_source"] = True


@slip(InCell, LargeInCell, Susceptible, by="eut_fit")
def eut_outside_the_validated_area(scene):
    hide(scene)
    scene.keys["eut_position_m"] = scene.pick([0.15, 0.4], [0.0, 0.22], [-0.3, 0.4])


@slip(Susceptible, by="run_power")
def coupler_counted_in_the_wrong_log(scene):
    hide(scene)
    scene.log["Forward power (dBm)"][scene.at_spot] -= scene.random.uniform(3, 20)


@slip(Stirred, by="plausibility")
def reference_in_another_unit(scene):
    for name in scene.names:
        scene.traces[f"ref-{name}"].level += 107


# Shift


@slip(*RADIATING, by="signal_level")
def attenuator_left_in(scene):
    by_db = scene.pick(10, 20, 30)
    for trace in own(scene):
        trace.level -= by_db


@slip(*ANTENNA, detector="peak", by="limit")
def finals_beside_the_peak(scene):
    off_hz = scene.pick(-1, 1) * scene.random.uniform(100e3, 400e3)
    for trace in every(scene, "final-"):
        trace.frequency_hz = (trace.frequency_hz + off_hz).round()
        trace.level[:] = scene.floor_db - 4 + scene.random.normal(0, 0.3)


@slip(*ANTENNA, detector="peak", over_db=1.5, by="limit")
def one_final_with_the_eut_off(scene):
    for name in set(scene.names) - {scene.strongest}:  # so that no other final fails
        scene.traces[name].level[scene.line] -= 3
        scene.traces[f"final-{name}"].level -= 3
    own(scene)[1].level[:] = scene.floor_db - 4


@slip(InCell, Stirred, detector="quasi-peak", over_db=0.3, by="limit")
def line_drifts(scene):
    step = int(scene.random.integers(1, max(2, scene.line_hz * 0.002 // 100e3 + 1)))
    for number, trace in enumerate(every(scene)):
        moved = scene.line + step * (number % 3 if isinstance(scene, InCell) else number)
        trace.level[[scene.line, moved]] = trace.level[[moved, scene.line]]


@slip(*ANTENNA, detector="quasi-peak", over_db=3, by="limit")
def peak_beside_a_step_and_a_coarser_sibling(scene):
    at = int(np.searchsorted(scene.grid_hz, 229.9e6))
    gap_db = np.subtract(
        *scene.reading_db(np.where(scene.grid_hz <= 230e6, 30, 37))[[at, scene.line]]
    )
    for trace in every(scene):
        trace.level[at], trace.level[scene.line] = trace.level[scene.line] + gap_db, scene.floor_db
    weakest = scene.traces[min(scene.shares_db, key=scene.shares_db.get)]
    coarse_hz = np.linspace(30e6, 1e9, 801)
    bins = np.searchsorted((coarse_hz[1:] + coarse_hz[:-1]) / 2, weakest.frequency_hz)
    weakest.level = np.maximum.reduceat(weakest.level, np.flatnonzero(np.diff(bins, prepend=-1)))
    weakest.frequency_hz = coarse_hz
    scene.keys.pop("ambient", None)


@slip(OnSite, by="limit_distance")
def antenna_in_the_near_field(scene):
    scene.keys["distance_m"] = 1


@slip(Corrected, by=("study:agreement", "correction"))
def half_the_sites_read_low(scene):
    by_db = scene.random.uniform(4, 10)
    for name, trace in scene.traces.items():
        trace.level -= by_db * name.startswith(("comb/sac1", "comb/sac2"))


@slip(Corrected, by=("study:outliers", "correction"), warns=True)
def one_site_reads_low(scene):
    hide(scene)
    for name in ("horizontal", "vertical"):
        scene.traces[f"comb/sac2/{name}"].level -= 6


@slip(Corrected, by=("comb/sac2:signal_level", "study:members", "correction"))
def a_member_lost_a_trace(scene):
    hide(scene)
    scene.traces["comb/sac2/horizontal"].level -= 107


# Truncate


@slip(*RADIATING, by=Refused("the sweeps cover different ranges"))
def one_file_cut_short(scene):
    own(scene)[0].keep(slice(scene.line))


@slip(*RADIATING, warns=True, by="limit_coverage")
def every_sweep_cut_short(scene):
    for trace in every(scene):
        trace.keep(slice(scene.line))
    scene.keys.pop("final_traces", None)
    if scene.chance():
        del scene.keys["required_range_hz"]


@slip(Susceptible, by="run_coverage")
def log_cut_short(scene):
    hide(scene)
    scene.keep(
        slice(int(np.argmax(scene.at_spot & (scene.log["Frequency (Hz)"] >= scene.spot_hz))))
    )


@slip(Susceptible, by="run_dwell")
def dwell_cut_short(scene):
    hide(scene)
    scene.log["Dwell (s)"][scene.at_spot] = 0.1


@slip(
    InCell,
    LargeInCell,
    Susceptible,
    by={
        InCell: "validated_range",
        LargeInCell: "validated_range",
        Susceptible: Refused("the validation covers 30 MHz to 499"),
    },
)
def validation_ends_early(scene):
    hide(scene)
    scene.manifests["val"]["to_hz"] = 500e6


# Decimate


def _thinned(scene, traces):
    every_nth = scene.pick(*(n for n in (2, 4, 5, 10) if scene.line % n), 0)
    for trace in traces:
        rows = np.arange(len(trace.level))
        trace.keep(
            rows % every_nth == 0 if every_nth else (rows % 2 == 1) | np.isin(rows, rows[[0, -1]])
        )
    scene.keys.pop("final_traces", None)


@slip(*RADIATING, warns=True, by="limit_coverage")
def one_trace_thinned(scene):
    _thinned(scene, own(scene)[:1])


@slip(*RADIATING, detector="quasi-peak", warns=True, by="limit_coverage")
def quasi_peak_sweeps_thinned(scene):
    _thinned(scene, every(scene))


@slip(Susceptible, by="run_coverage")
def every_other_step_skipped(scene):
    hide(scene)
    scene.keep(slice(None, None, 2))


@slip(Susceptible, by="step")
def steps_planned_too_wide(scene):
    every_other_step_skipped(scene)
    scene.keys["step_percent"] = 2.01


@slip(InCell, Susceptible, by=("val:grid", "validation"))
def validation_grid_thinned(scene):
    hide(scene)
    del scene.manifests["val"]["points"][scene.random.integers(5)]


# Misdate


@slip(InCell, LargeInCell, Susceptible, by="validation")
def validation_expired(scene):
    hide(scene)
    scene.manifests["val"]["date"] = days_before(scene.random.integers(367, 3000))


@slip(InCell, Susceptible, warns=True, by="validation")
def date_left_out_or_too_early(scene):
    hide(scene)
    if scene.chance():
        scene.keys["date"] = days_before(200)
    else:
        del scene.manifests[scene.pick("val", "eut")]["date"]


@slip(InCell, LargeInCell, Susceptible, by="validation")
def cell_failed_since(scene):
    hide(scene)
    scene.validation("later", days_before(scene.random.integers(0, 89)), spread_db=8)


@slip(InCell, Susceptible, by="validation")
def cell_changed_since(scene):
    hide(scene)
    scene.sites["cell"]["changed"] = days_before(scene.random.integers(0, 89)).isoformat()


@slip(*RADIATING, Susceptible, warns=True, by="equipment_calibration")
def equipment_overdue(scene):
    hide(scene)
    scene.keys["equipment"] = [{"name": "meter", "calibration_due": days_before(400)}]


@slip(InCell, Susceptible, by=("val:equipment_calibration", "validation"), warns=True)
def the_validations_equipment_overdue(scene):
    hide(scene)
    scene.manifests["val"]["equipment"] = [{"name": "probe", "calibration_due": days_before(400)}]


@slip(Corrected, by="uncertainty_budget", warns=True)
def budget_long_out_of_date(scene):
    hide(scene)
    scene.manifests["budget"]["date"] = days_before(scene.random.integers(1300, 4000))


@slip(Corrected, by="correction", warns=True)
def study_long_out_of_date(scene):
    hide(scene)
    for name in scene.pick(["comb/sac2"], [n for n in scene.manifests if "comb" in n]):
        scene.manifests[name]["date"] = days_before(scene.random.integers(1300, 4000))


@slip(Corrected, by=("study:members", "correction"), warns=True)
def a_members_antenna_overdue(scene):
    hide(scene)
    scene.manifests["comb/sac3"]["equipment"] = [{"calibration_due": days_before(400)}]


# Point at the wrong upstream


@slip(InCell, Susceptible, by=Refused("validates other, not cell"))
def validation_of_another_cell(scene):
    hide(scene)
    scene.sites["other"] = dict(scene.sites["cell"])
    scene.manifests["val"]["site"] = "other"


@slip(InCell, Susceptible, by=("val:uniformity", "validated_range"))
def validation_that_failed(scene):
    hide(scene)
    scene.validation(spread_db=8)


@slip(InCell, Susceptible, by="validation")
def validation_is_simulated(scene):
    hide(scene)
    scene.manifests["val"]["simulated"] = True


@slip(Corrected, by="correction")
def study_or_a_member_is_simulated(scene):
    hide(scene)
    scene.manifests[scene.pick("study", "comb/sac", "comb/cell2")]["simulated"] = True


@slip(Corrected, by="uncertainty_budget")
def budget_is_simulated(scene):
    hide(scene)
    scene.manifests["budget"]["simulated"] = True


def _budget(scene, **keys):
    hide(scene)
    scene.keys["uncertainty"] = "budget"
    scene.manifests["budget"] = {"kind": "uncertainty-budget", **keys}


@slip(
    OnSite,
    Stirred,
    Susceptible,
    by={
        OnSite: "uncertainty_budget",
        Stirred: "uncertainty_budget",
        Susceptible: Refused("a template for emission"),
    },
)
def budget_of_a_cells_emission_test(scene):
    _budget(scene, template="emission-below-1ghz")


@slip(InCell, Stirred, by="uncertainty_budget")
def budget_of_an_antenna(scene):
    _budget(scene, inputs=[{"name": "Antenna factor", "value_db": 1.0, "k": 2}])


@slip(InCell, by=Refused("but is also needed at 30 MHz"))
def budget_of_another_band(scene):
    _budget(scene, template="emission-above-1ghz")


@slip(InCell, by="uncertainty_budget")
def template_stretched_over_another_band(scene):
    _budget(scene, template="emission-above-1ghz", bands=[{"from_hz": 30e6, "to_hz": 6e9}])


@slip(OnSite, by=("budget:coverage", "uncertainty_budget"), warns=True)
def one_sided_line_hides_an_excess(scene):
    site = {"name": "Site imperfections", "value_db": 5.0, "k": 2}
    line = {"name": "Directivity", "plus_db": 4.0, "minus_db": 0, "distribution": "rectangular"}
    _budget(scene, inputs=[site, line], reference_expanded_db=6.3)
