"""The parameters of the pulse at each point, and the flaws of its waveforms."""

import math

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.physics.pulses import Pulse
from emcflow.schemas.manifests.hemp import Hemp
from emcflow.tasks.common.pulses import CLIPPED, COARSE, ENDS_EARLY, pulse_flaws
from emcflow.tasks.context import Context, Tables

OTHERS_FLAWED = "flawed in another component"

_MAX_INTERVAL_S = 0.5001e-9  # the spectrum check's own 4096 samples over 2 µs
_MIN_EDGE_SAMPLES = 5
_MAX_REMAINDER = 0.05
_MIN_EDGE_DIP = 0.001  # of the peak: under one step of a 10-bit converter


def fields_at(measurements: pd.DataFrame, point: str) -> dict[str, tuple[Floats, Floats]]:
    """Times and field of each component at a point."""
    rows = measurements[measurements["point"] == point]
    return {
        str(component): (group["time_s"].to_numpy(), group["field"].to_numpy())
        for component, group in rows.groupby("component", observed=True, sort=False)
    }


def measure_pulses(context: Context[Hemp]) -> Tables:
    """Make one row of pulse parameters for each point."""
    if "records" not in context.tables:
        return {}
    rows = []
    for point, found in context.tables["records"].groupby("point", sort=False):
        fields = fields_at(context.tables["measurements"], str(point))
        clipped = set(found.loc[found["clipped"], "component"])
        rows.append({"point": point} | _measure(fields, clipped))
    return {"pulses": pd.DataFrame(rows)}


def _measure(fields: dict[str, tuple[Floats, Floats]], clipped: set[str]) -> dict[str, object]:
    electric = Pulse.of(*fields["ey"])
    magnetic = Pulse.of(*fields["hx"]) if "hx" in fields else None
    shares = [electric.share(*fields[name]) for name in ("ex", "ez") if name in fields]
    if magnetic:
        shares += [magnetic.share(*fields[name]) for name in ("hy", "hz") if name in fields]

    interval_s = electric.interval_s
    unresolved = electric.rise_time_s < _MIN_EDGE_SAMPLES * interval_s
    found = {
        CLIPPED: "ey" in clipped,
        COARSE: interval_s > _MAX_INTERVAL_S and unresolved,
        ENDS_EARLY: electric.remainder > _MAX_REMAINDER,
        OTHERS_FLAWED: clipped - {"ey"}
        or np.isnan(shares).any()
        or (magnetic and pulse_flaws(magnetic)),
    }
    flaws = pulse_flaws(electric) | {flaw for flaw, present in found.items() if present}
    return {
        "rise_time_ns": electric.rise_time_s * 1e9,
        "width_ns": electric.width_s * 1e9,
        "peak_v_per_m": electric.peak,
        "polarity": electric.polarity,
        "rise_time_scatter_ns": electric.rise_time_scatter_s * 1e9,
        "start_s": electric.start_s,
        "offset_v_per_m": electric.offset,
        "noise_percent": 100 * electric.noise / electric.peak,
        "edge_dip_percent": 100 * electric.edge_dip,
        "edge_dip_bound_percent": 100 * max(electric.edge_dip_from_noise, _MIN_EDGE_DIP),
        "pre_pulse_percent": 100 * electric.pre_pulse,
        "reflection_percent": 100 * electric.reflection,
        "cross_percent": 100 * float(np.max(shares)) if shares else math.nan,
        "wave_impedance_ohm": electric.peak / magnetic.peak if magnetic else math.nan,
        "flaws": ", ".join(sorted(flaws)),
    }
