"""A site validation's sweeps: a receiver's levels, or a network analyser's S21."""

import re
from typing import Literal, NamedTuple

from emcflow.readers.data import Spectrum
from emcflow.readers.spectra import read_spectrum
from emcflow.readers.traces import Opened
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import FileSpec, Load, Source
from emcflow.schemas.manifests.site_validation import SiteValidation
from emcflow.tasks.common.sweeps.probe_logs import require_radio_frequencies
from emcflow.tasks.context import Context

Unit = Literal["dBuV", "dB"]
LEVEL_COLUMNS: dict[Unit, str] = {"dBuV": "level_dbuv", "dB": "s21_db"}
_QUANTITIES = {"dBuV": "a receiver's level", "dB": "a transmission in dB"}
_FORWARD = re.compile(r"(?i)(?<![a-z])s21(?!\d)")
_NO_TRANSMISSION = re.compile(
    r"(?i)(?<![a-z])s(\d)\1(?!\d)|swr|refle[ckx]|loss|atten|d[aä]e?mpfung|factor"
)


class Sweep(NamedTuple):
    """A trace, and the unit of its levels."""

    trace: Spectrum
    unit: Unit


def read_sweep(context: Context[SiteValidation], source: Source) -> Sweep:
    """Read a receiver's levels in dBµV, or else a network analyser's transmission in dB."""
    try:
        sweep = Sweep(read_spectrum(source, context.load), "dBuV")
    except InputError:
        specs = [_transmission(spec, context.load) for spec in source.root]
        if None in specs:
            raise
        chosen = Source(tuple(filter(None, specs)))
        sweep = Sweep(read_spectrum(chosen, context.load, "dB"), "dB")
    require_radio_frequencies(sweep.trace.path, sweep.trace.frequency_hz)
    context.describe(sweep.trace.origins)
    return sweep


def require_unit(sweep: Sweep, unit: Unit, other: str) -> Spectrum:
    """Return the sweep's trace. Refuse it unless it is in `unit`, as the file `other` is."""
    if sweep.unit != unit:
        raise InputError(
            f"this is {_QUANTITIES[sweep.unit]}, but {other} is {_QUANTITIES[unit]}",
            file=sweep.trace.path,
            fix="take the direct reading and every position with the same instrument; if a "
            'column titled dB contains levels, add their unit to the file, as in y_unit = "dBm"',
        )
    return sweep.trace


def _transmission(spec: FileSpec, load: Load) -> FileSpec | None:
    """Select the file's transmission trace. Return None if it contains no ratio in dB."""
    file = Opened.of(spec, load)
    ratios = [t for t in file.export.traces if (spec.y_unit or t.y_unit) == "dB"]
    if not ratios:
        return None
    trace = file.choose([t for t in ratios if _FORWARD.search(t.name)], ratios)
    if _NO_TRANSMISSION.search(trace.name):
        raise file.error(
            f'"{trace.name}" is not a transmission from one antenna to the other',
            fix="export S21 in dB, or the received level in dBuV or dBm",
        )
    return spec.model_copy(update={"trace": spec.trace or trace.name})
