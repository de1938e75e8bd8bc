"""The spectrum at the centre against that of the ideal pulse (IEC 61000-4-20, C.2.3)."""

import numpy as np
import pandas as pd

from emcflow.physics.hemp import PulseSpectrum, pulse_spectrum
from emcflow.physics.pulses import Pulse
from emcflow.schemas.findings import Status
from emcflow.schemas.manifests.hemp import CENTRE, Hemp
from emcflow.schemas.wording import fixed, hertz
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.common.pulses import COARSE
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.hemp.measures import fields_at
from emcflow.tasks.kinds.hemp.tolerances import has_flaw

_CLAUSE = f"{DRAFT}, C.2.3"
_BOUNDS_DB = {"small": 3.0, "large": 10.0}
_NOISE_REACH = 3  # times its RMS: noise exceeds this in about one bin of 8000


def check_spectrum(context: Context[Hemp]) -> Tables:
    """Judge the centre's spectrum. A deviation that a poor waveform could explain does not fail."""
    tolerance_db = context.facts["spectrum_bound_db"] = _BOUNDS_DB[context.manifest.facility]
    if all(point.name != CENTRE for point in context.manifest.points):
        context.add_check(
            "spectrum",
            "inconclusive",
            f'No point is named "{CENTRE}", so there is no spectrum.',
            remedy="record the pulse at the centre",
            bound=tolerance_db,
            unit="dB",
            clause=_CLAUSE,
            follows="points",
            key="points",
        )
        return {}

    spectrum = pulse_spectrum(Pulse.of(*fields_at(context.tables["measurements"], CENTRE)["ey"]))
    deviation_db = 20 * np.log10(np.maximum(spectrum.measured / spectrum.ideal, 1e-15))
    worst = int(np.argmax(np.abs(deviation_db)))
    pulses = context.tables["pulses"]
    size_db = abs(float(deviation_db[worst]))
    detail = (
        f"The spectrum is {deviation_db[worst]:+.2f} dB from the ideal at "
        f"{hertz(spectrum.frequency_hz[worst])}, {fixed(abs(size_db - tolerance_db), 2)} dB "
        f"{'outside' if size_db > tolerance_db else 'inside'} ±{tolerance_db:g} dB."
    )
    is_flawed = has_flaw(pulses[pulses["point"] == CENTRE], COARSE).any()
    status: Status = "inconclusive" if is_flawed else _decide(spectrum, tolerance_db)
    remedy = "adjust the generator and the termination, and record again"
    if status == "inconclusive":
        why = "A flaw" if is_flawed else "The noise or the early end"
        detail = (
            f"{why} of the centre's waveform could change the result for the spectrum. {detail}"
        )
        remedy = "average several pulses, and record until the pulse has decayed"
    has_flaws = (pulses.loc[pulses["point"] == CENTRE, "flaws"] != "").any()
    context.add_check(
        "spectrum",
        status,
        detail,
        remedy=remedy,
        follows="records" if has_flaws and status == "inconclusive" else "",
        value=size_db,
        bound=tolerance_db,
        unit="dB",
        clause=_CLAUSE,
    )
    columns = {
        "frequency_hz": spectrum.frequency_hz,
        "measured_v_per_m_hz": spectrum.measured,
        "ideal_v_per_m_hz": spectrum.ideal,
        "noise_v_per_m_hz": spectrum.noise,
        "deviation_db": deviation_db,
    }
    return {"spectrum": pd.DataFrame(columns)}


def _decide(spectrum: PulseSpectrum, tolerance_db: float) -> Status:
    ratio = 10 ** (tolerance_db / 20)
    lowest, highest = spectrum.ideal / ratio, spectrum.ideal * ratio
    excess = np.maximum(spectrum.measured - highest, lowest - spectrum.measured)
    if (excess > _NOISE_REACH * spectrum.noise + spectrum.lost_tail).any():
        return "fail"
    if (excess > 0).any() or (spectrum.noise > lowest / 2).any():
        return "inconclusive"
    return "pass"
