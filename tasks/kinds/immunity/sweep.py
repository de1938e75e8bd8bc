"""The settings at each frequency of a test, in any facility."""

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.physics.probes import watts
from emcflow.schemas.manifests.immunity import Immunity
from emcflow.tasks.common.upstream.budget import expanded_at
from emcflow.tasks.context import Context


def peak_power(manifest: Immunity, power_dbm: Floats) -> Floats:
    """Compute the forward power in dBm at the peaks of the modulation."""
    return np.asarray(power_dbm + 20 * np.log10(1 + manifest.depth_percent / 100))


def sweep_table(
    manifest: Immunity, frequency_hz: Floats, power_dbm: Floats, rating_dbm: Floats
) -> pd.DataFrame:
    """The columns of `frequencies` that follow from the unmodulated power."""
    peak_dbm = peak_power(manifest, power_dbm)
    columns = {
        "frequency_hz": frequency_hz,
        "field_v_per_m": manifest.field_v_per_m,
        "forward_power_dbm": power_dbm,
        "forward_power_w": watts(power_dbm),
        "peak_power_dbm": peak_dbm,
        "modulation_percent": manifest.depth_percent,
        "dwell_s": manifest.dwell_s,
        "headroom_db": rating_dbm - peak_dbm,
    }
    return pd.DataFrame(columns)


def publish_facts(context: Context[Immunity], frequency_hz: Floats, steps: int) -> None:
    """Publish the test level, the duration of `steps` steps, and the uncertainty."""
    manifest = context.manifest
    if manifest.uncertainty:
        expanded_db = expanded_at(context, manifest.uncertainty, frequency_hz)
        context.facts["expanded_uncertainty_db"] = expanded_db.max()
    context.facts["test_field_v_per_m"] = manifest.field_v_per_m
    context.facts["duration_s"] = steps * manifest.dwell_s
