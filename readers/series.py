"""Measurements as pandas objects: made from a file's contents, and given in place of a file.

A Series carries what its file stated in `attrs`, so the checks on those settings still apply.
"""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.readers.base import Export, ScanRange, Trace, detector_named
from emcflow.readers.data import Origins, Spectrum
from emcflow.readers.exports import GivenData
from emcflow.readers.units import parse_unit
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import RawFile

FREQUENCY, TIME = "frequency_hz", "time_s"
_AXIS_UNITS = {FREQUENCY: "Hz", TIME: "s"}
_NAME_ENDINGS = {"_dbuv": "dBuV", "_dbuv_m": "dBuV/m", "_dbm": "dBm"}  # as in published tables


def to_series(
    axis: str, x: Floats, y: Floats, name: str, unit: str, origins: Origins, **attrs: Any
) -> "pd.Series[float]":
    """Values over `FREQUENCY` or `TIME`, with their unit and their file's settings."""
    series = pd.Series(np.array(y), pd.Index(np.array(x), name=axis), name=name)
    ((file, stated),) = origins.items()
    settings = {key: value for key, value in stated.items() if key not in attrs}
    series.attrs.update(unit=unit, **attrs, file=file, settings=settings)
    return series


def spectrum_series(spectrum: Spectrum, unit: str) -> "pd.Series[float]":
    """A sweep. A receiver's scan with several bandwidths also gets `ranges`."""
    ranges = [[band.start_hz, band.stop_hz, band.rbw_hz] for band in spectrum.bands]
    return to_series(
        FREQUENCY,
        spectrum.frequency_hz,
        spectrum.level,
        "level",
        unit,
        spectrum.origins,
        detector=spectrum.detector,
        rbw_hz=spectrum.rbw_hz,
        **({"ranges": ranges} if len(ranges) > 1 else {}),
    )


def as_file(data: "pd.Series[Any] | pd.DataFrame", name: str) -> RawFile:
    """A Series as one trace, or a DataFrame as a table whose titles give the units."""
    if isinstance(data, pd.DataFrame):
        titles = data.rename_axis(index=_with_unit).rename(columns=_with_unit)
        content = titles.to_csv(index=data.index.name is not None).encode()
        return RawFile(name, content, hashlib.sha256(content).hexdigest())
    trace = _trace(data.sort_index(kind="stable") if data.index.name == FREQUENCY else data, name)
    details = {"format": "Python data", **data.attrs.get("settings", {})}
    content = trace.x.tobytes() + trace.y.tobytes() + repr((data.index.name, data.attrs)).encode()
    export = Export(details.pop("format"), [trace], details, has_statements=True)
    return GivenData(name, content, hashlib.sha256(content).hexdigest(), export)


def _with_unit(title: Any) -> Any:
    return {FREQUENCY: "Frequency (Hz)", TIME: "Time (s)"}.get(title, title)


def _trace(series: "pd.Series[Any]", name: str) -> Trace:
    attrs: Mapping[Any, Any] = series.attrs
    try:
        x, y = series.index.to_numpy(float), series.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError("its index and its values must be numbers", file=name) from None
    if not len(x) or np.isnan(y).any():
        where = f" at {x[np.isnan(y)][0]:g}" if len(x) else ""
        raise InputError(f"it has no value{where}", file=name, fix="give a complete measurement")
    endings = (unit for end, unit in _NAME_ENDINGS.items() if str(series.name).endswith(end))
    unit, detector = attrs.get("unit") or next(endings, None), attrs.get("detector")
    for key, given, known in (
        ("unit", unit, unit and parse_unit(unit)),
        ("detector", detector, detector_named(detector)),
    ):
        if given and not known:
            raise InputError(f'"{given}" is not a {key}', file=name, fix=f'correct attrs["{key}"]')
    ranges = [ScanRange(*part) for part in attrs.get("ranges", ())]
    return Trace(
        str(series.name or "level"),
        x,
        y,
        x_unit=_AXIS_UNITS.get(str(series.index.name)),
        y_unit=parse_unit(unit) if unit else None,
        detector=detector_named(detector),
        rbw_hz=attrs.get("rbw_hz"),
        ranges=tuple(
            part for part in ranges if part.stop_hz >= x.min() and part.start_hz <= x.max()
        ),
    )
