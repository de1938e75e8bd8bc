"""Reading one export into a pandas Series."""

import os
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from emcflow._arguments import ArgumentError, one_of
from emcflow.engine.described_formats import formats_above
from emcflow.engine.standalone import read_file
from emcflow.engine.toml_document import Document
from emcflow.readers import corrections, spectra, waveforms
from emcflow.readers.descriptions import matching
from emcflow.readers.series import FREQUENCY, TIME, spectrum_series, to_series
from emcflow.readers.traces import Opened
from emcflow.readers.units import convertible, is_level, parse_unit
from emcflow.schemas.files import FileSpec, Load, Source
from emcflow.schemas.manifests.radiated import detector_name

_LEVEL_UNITS = ("dBuV", "dBuV/m", "dBuA", "dBuA/m", "dB")


def read_spectrum(
    path: str | os.PathLike[str],
    unit: str | None = None,
    *,
    detector: str | None = None,
    **keys: Any,
) -> "pd.Series[float]":
    """Read one sweep of a receiver or an analyser.

    Parameters
    ----------
    path
        An export in any [format that emcflow reads](formats.md).
    unit
        The level to convert to, such as `"dBuV"`. By default the file's own, in dB.
    detector
        Chooses among the traces of a file that has several.
    **keys
        The [keys of a file](manifests.md#files), such as `trace`, `x_unit` and `y_unit`.

    Returns
    -------
    A Series over `frequency_hz`. Its `attrs` hold `unit`, `detector`, `rbw_hz`, `file` and the
    file's further `settings`. If you change the unit by arithmetic, change `attrs["unit"]` too.
    """
    source, load = _opened(path, keys)
    wanted = detector and detector_name(detector)
    to = parse_unit(unit) if unit else _own_level_unit(Opened.of(source.root[0], load))
    if to is None or not is_level(to):
        raise ArgumentError(f'"{unit}" is not a level', fix="give one such as dBuV, dBm or dBuV/m")
    spectrum = spectra.read_spectrum(source, load, to, detector=wanted)
    if wanted and spectrum.detector not in (None, wanted):
        raise ArgumentError(f"it has no {wanted} trace", file=spectrum.path)
    series = spectrum_series(spectrum, to)
    series.attrs["detector"] = spectrum.detector or wanted
    return series


def _own_level_unit(file: Opened) -> str:
    """The first unit that the file states for a reading, or else dBµV, for which it then asks."""
    traces = file.export.traces if file.spec.trace is None else [file.choose()]
    units = [file.spec.y_unit and parse_unit(file.spec.y_unit), *(t.y_unit for t in traces)]
    for level in _LEVEL_UNITS:
        if own := next((unit for unit in units if convertible(unit, level)), None):
            return own if is_level(own) else level
    return _LEVEL_UNITS[0]


def read_waveform(
    path: str | os.PathLike[str], channel: str | int | None = None, **keys: Any
) -> "pd.Series[float]":
    """Read one channel of an oscilloscope record.

    Parameters
    ----------
    path
        An export in any [format that emcflow reads](formats.md).
    channel
        Its name or its number, if the file has several.
    **keys
        The [keys of a file](manifests.md#files).

    Returns
    -------
    A Series over `time_s`. Its `attrs` hold `unit` (V, A, V/m or A/m), `file` and `settings`.
    """
    record = waveforms.read_waveform(*_opened(path, keys), channel)
    return to_series(TIME, record.time_s, record.value, record.name, record.unit, record.origins)


def read_correction(path: str | os.PathLike[str], quantity: str, **keys: Any) -> "pd.Series[float]":
    """Read a table of corrections in dB. A loss and a gain are both positive.

    Parameters
    ----------
    path
        A table, or a Touchstone file.
    quantity
        `"loss"`, `"gain"`, `"antenna-factor"`, `"transfer-impedance"` or `"factor"`.
    **keys
        The [keys of a file](manifests.md#files).

    Returns
    -------
    A Series over `frequency_hz`. Its `attrs` hold `unit`, `file` and `settings`.
    """
    own = one_of("quantity", quantity, get_args(corrections.Quantity))
    table = corrections.read_correction(*_opened(path, keys), own)
    unit = {"antenna-factor": "dB/m", "transfer-impedance": "dBOhm"}.get(own, "dB")
    name = own.replace("-", " ")
    series = to_series(FREQUENCY, table.frequency_hz, table.value_db, name, unit, table.origins)
    series.attrs["settings"]["interpolation"] = table.interpolation
    return series


def _opened(path: str | os.PathLike[str], keys: dict[str, Any]) -> tuple[Source, Load]:
    """The file, with the description from the nearest `formats.toml` that is named or that fits."""
    name = os.fspath(path)
    raw, wanted = read_file(name), keys.get("format")
    is_named = isinstance(wanted, str)
    given = {key: value for key, value in keys.items() if not (key == "format" and is_named)}
    spec = Document(name, "", {**given, "file": name}).validate(FileSpec)
    if spec.format is None:
        formats = formats_above(Path(name).parent, wanted)
        described = next(iter(formats.values())) if is_named else matching(formats, raw, spec)
        spec = spec.model_copy(update={"format": described})
    return Source((spec,)), lambda _name: raw
