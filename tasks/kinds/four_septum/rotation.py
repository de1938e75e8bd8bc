"""The tones that make the field rotate, and the rotation that two probes measure."""

import math

import pandas as pd

from emcflow.physics import four_septum
from emcflow.physics.constants import SPEED_OF_LIGHT
from emcflow.physics.rotation import drive_tones, measure_rotation
from emcflow.schemas.manifests.four_septum import FourSeptum, RotatingField
from emcflow.schemas.wording import hertz
from emcflow.tasks.common.clauses import FOUR_SEPTUM_PAPER
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.four_septum.design import CrossSection

_MIN_DEPTH = 0.8
_MAX_MISFIT = 0.1


def rotating_field(context: Context[FourSeptum]) -> Tables:
    """Compute the drive for the stated field, and judge the probes' waveforms if there are any."""
    rotation = context.manifest.rotation
    if rotation is None:
        return {}
    if "envelopes" in context.tables:
        _judge(context, rotation)
    return {"drive_tones": _tones(context, rotation)}


def _tones(context: Context[FourSeptum], rotation: RotatingField) -> pd.DataFrame:
    impedance_ohm = float(context.tables["modes"]["impedance_ohm"].iloc[2])
    angle = 2 * math.pi * rotation.carrier_hz * context.manifest.length_m / SPEED_OF_LIGHT
    field_per_volt = context.handed(CrossSection).field_factor / math.sqrt(impedance_ohm)
    field_per_volt *= four_septum.midpoint_voltage(impedance_ohm, angle)
    rows = []
    for tone in drive_tones(rotation.carrier_hz, rotation.rate_hz):
        voltage_v = tone.amplitude * rotation.field_v_per_m / field_per_volt
        power_dbm = 30 + 10 * math.log10(voltage_v**2 / four_septum.PORT_OHM)
        rows.append((tone.plate, tone.frequency_hz, power_dbm, voltage_v, tone.phase_deg))
    columns = ["port", "frequency_hz", "power_dbm", "voltage_v", "phase_deg"]
    return pd.DataFrame(rows, columns=columns)


def _judge(context: Context[FourSeptum], rotation: RotatingField) -> None:
    envelopes, bounds = context.tables["envelopes"], context.manifest.bounds
    found = measure_rotation(
        envelopes["time_s"].to_numpy(), envelopes[["x", "y"]].to_numpy() ** 2, rotation.rate_hz
    )
    rotates = found.depth >= _MIN_DEPTH and found.misfit <= _MAX_MISFIT
    steady = found.misfit <= _MAX_MISFIT
    swing = (
        f"The probe envelope that varies less has {found.depth:.0%} of the swing that a rotating "
        "field would give it."
    )
    misfit = f"A steady rotation leaves {found.misfit:.1%} of the envelopes unexplained."
    context.add_check(
        "rotation",
        "pass" if rotates else "fail" if steady else "inconclusive",
        f"{swing} {misfit}" if steady else f"{misfit} {swing}",
        remedy="check the drive, the detector's law, clipping and noise, and record again",
        value=found.depth,
        bound=_MIN_DEPTH,
        clause=FOUR_SEPTUM_PAPER,
        role="aside",  # of the S-parameters, which are measured on their own
    )
    if not rotates:
        return
    context.facts |= {
        "rotation_rate_hz": found.rate_hz,
        "axial_ratio_db": found.axial_ratio_db,
        "envelope_phase_deg": found.envelope_phase_deg,
    }

    def within(
        check: str,
        value: float,
        bound: float,
        unit: str,
        detail: str,
        remedy: str,
        key: str | None = None,
    ) -> None:
        context.add_check(
            check,
            "pass" if value <= bound else "fail",
            detail,
            remedy=remedy,
            value=value,
            bound=bound,
            unit=unit,
            clause=FOUR_SEPTUM_PAPER,
            role="aside",
            key=key,
        )

    within(
        "rotation_rate",
        100 * abs(found.rate_hz / rotation.rate_hz - 1),
        bounds.rate_percent,
        "%",
        f"The field rotates at {hertz(found.rate_hz)}, with a drive for {hertz(rotation.rate_hz)}.",
        "separate the tones by twice the rotation rate, and check the oscilloscope's time base",
    )
    within(
        "axial_ratio",
        found.axial_ratio_db,
        bounds.axial_ratio_db,
        "dB",
        f"The field's strength varies by {found.axial_ratio_db:.2f} dB during a rotation.",
        "equalise the drive of the two pairs of plates, or state the probes' difference in gain",
        "rotation.y_gain_db",
    )
    within(
        "envelope_phase",
        abs(found.envelope_phase_deg - 90),
        bounds.envelope_phase_deg,
        "°",
        f"The envelopes are {found.envelope_phase_deg:.1f}° apart, and should be 90°.",
        "set the tones' phases as in the table of drive tones, and the probes at right angles",
    )
