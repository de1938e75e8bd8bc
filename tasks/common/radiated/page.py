"""What the pages of `emission` and `site-emission` share."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.reports.blocks import Basis, Block, Curve, Plot, Section, Spectrum, Style, Table
from emcflow.reports.flagged_points import flagged_points
from emcflow.reports.limit_lines import bands_table, limit_curves
from emcflow.schemas.columns import arrays, blocks
from emcflow.schemas.manifests.radiated import SITES, Radiated, Target
from emcflow.schemas.result import Result
from emcflow.schemas.tables.radiated import VALID_COLUMNS
from emcflow.schemas.wording import hertz, with_article
from emcflow.tasks.common.radiated import page_signals as signals

_LEVELS = {
    "corrected_dbuv_m": ("Corrected field", "dBµV/m"),
    "field_dbuv_m": ("Field", "dBµV/m"),
    "trp_dbm": ("Total radiated power", "dBm"),
    "port_voltage_dbuv": ("Port voltage", "dBµV"),
}
_PEAK_COLUMNS = {
    "frequency_hz": "Frequency",
    "detector": "Detector",
    "orientation": "Strongest orientation",
    "polarisation": "Polarisation",
    "field_dbuv_m": "Field (dBµV/m)",
    "corrected_dbuv_m": "Corrected (dBµV/m)",
    "trp_dbm": "Power (dBm)",
    "port_voltage_dbuv": "Port voltage (dBµV)",
    "excess_db": "Excess uncertainty (dB)",
    "limit_dbuv_m": "Limit (dBµV/m)",
    "limit_dbuv": "Limit (dBµV)",
    "margin_db": "Margin (dB)",
    "status": "Status",
    "reason": "Remark",
}
_FEW_POINTS = 40  # so few readings are single frequencies, and no line joins them


def curve(name: str, frame: pd.DataFrame, column: str, style: Style = "line") -> Curve:
    """Make a curve of a column over frequency."""
    return _curve(name, frame["frequency_hz"].to_numpy(), frame[column].to_numpy(), style)


def _curve(name: str, frequency_hz: Floats, values: Floats, style: Style) -> Curve:
    return Curve(name, frequency_hz, values, "points" if len(values) < _FEW_POINTS else style)


def by_detector(result: Result) -> dict[str, pd.DataFrame]:
    """Each detector's results, the main one first."""
    if not result.has("detector_fields"):
        return {str(result.facts["detector"]): result.table("field")}
    groups = result.table("detector_fields").groupby("detector", observed=True, sort=False)
    return {str(detector): frame for detector, frame in groups}


def _level(result: Result, is_predicted: bool) -> tuple[str, str, str]:
    """The column that is judged, what it is called, and its unit."""
    name, unit = _LEVELS[level := str(result.facts["level_column"])]
    return level, f"Predicted {name.lower()}" if is_predicted and unit == "dBµV/m" else name, unit


def basis(result: Result, target: Target | None, measured_in: str) -> Basis:
    """State the subject, uncertainty and decision rule. A field is predicted for `target`."""
    field, subject, uncertainty = result.table("field"), None, None
    if target:
        subject = f"A prediction {title_ending(target)}, from a measurement in {measured_in}"
    rule = (
        "A level passes if it is not over the limit. No uncertainty is added (simple acceptance)."
    )
    if "uncertainty_db" in field and field["uncertainty_db"].notna().any():
        uncertainty = f"{_between(field['uncertainty_db'])}, expanded with k = 2"
        if (field["excess_db"] > 0).any():
            rule = (
                "A level passes if it is not over the limit once the excess of this uncertainty "
                f"over the reference value is added: {_between(field['excess_db'])} (CISPR 16-4-2)."
            )
    return Basis(subject, uncertainty, rule if "margin_db" in field else "No limit is applied.")


def _between(values_db: "pd.Series[float]") -> str:
    return (
        " to ".join(dict.fromkeys(f"{end:.2f}" for end in (values_db.min(), values_db.max())))
        + " dB"
    )


def spectrum(result: Result, *, is_predicted: bool) -> Spectrum:
    """Return each detector's judged level, for comparing results."""
    level, name, unit = _level(result, is_predicted)
    detectors = {
        detector: frame.rename(columns={level: "level_db"}).filter(
            ["frequency_hz", "level_db", "margin_db"]
        )
        for detector, frame in by_detector(result).items()
    }
    peaks_hz = result.table("peaks")["frequency_hz"].tolist()
    return Spectrum(name, unit, detectors, peaks_hz, float(result.facts.get("rbw_hz") or 0))


def result_section(result: Result, where: str, *, is_predicted: bool) -> Section:
    """The level against the limit, and its worst peaks. `where` ends the plot's title."""
    (level, name, unit), field = _level(result, is_predicted), result.table("field")
    frequency_hz = field["frequency_hz"].to_numpy()
    detectors = by_detector(result)
    curves = [curve(f"{name}, {detector}", frame, level) for detector, frame in detectors.items()]
    main = next(iter(detectors.values()))
    if level == "corrected_dbuv_m":
        curves.append(curve("Without the correction", main, "field_dbuv_m", "faint"))
    curves += limit_curves(result, frequency_hz[0], frequency_hz[-1])
    if "margin_db" in main and "excess_db" in main and main["excess_db"].any():
        allowed = (field[level] + field["margin_db"]).to_numpy()
        curves.append(Curve("Limit less excess uncertainty", frequency_hz, allowed, "limit"))
    peaks = result.table("peaks")
    worst, column = (
        (result.table("signals"), "level_db") if result.has("signals") else (peaks, level)
    )
    if "margin_db" in worst:
        curves += flagged_points("Over the limit", worst[worst["margin_db"] < 0], column)
    if result.has("marks"):  # a single frequency is too narrow to be seen shaded
        marked = result.table("marks").dropna(subset="level_db")
        curves.append(Curve("Marked signal", marked["frequency_hz"], marked["level_db"], "points"))
    plot = Plot(
        f"{name} {where}" if unit == "dBµV/m" else name,
        f"{name} ({unit})",
        curves,
        spans=_invalid_spans(field) | signals.marked_spans(result),
    )
    parts: list[Block] = [plot, *signals.finals_to_measure_table(result, unit)]
    if result.has("signals"):
        parts.append(signals.signals_table(result, name, unit, is_predicted))
    if not result.has("signals") or level == "corrected_dbuv_m":  # which needs both fields shown
        parts.append(_peaks_table(peaks, level, is_predicted))
    for table in (signals.finals_table, signals.marks_table, signals.harmonics_table):
        parts += table(result, unit)
    if result.has("bands") and result.record.tables["bands"].rows > 1:
        parts.append(bands_table(result))
    return Section("Result", parts)


def _invalid_spans(field: pd.DataFrame) -> dict[str, list[tuple[float, float]]]:
    column = next((name for name in VALID_COLUMNS if name in field), None)
    if column is None or field[column].all():
        return {}
    frequency_hz = field["frequency_hz"].to_numpy()
    changes = np.flatnonzero(np.diff(field[column].to_numpy(), prepend=True, append=True))
    before, after = np.maximum(changes - 1, 0), np.minimum(changes, len(field) - 1)
    edges_hz = ((frequency_hz[before] + frequency_hz[after]) / 2).tolist()
    facility = column.removesuffix("_valid").capitalize()
    return {
        f"{facility} not shown to be valid": list(zip(edges_hz[::2], edges_hz[1::2], strict=True))
    }


def _peaks_table(peaks: pd.DataFrame, level: str, is_predicted: bool) -> Table:
    shown = arrays(peaks)
    remarks = np.array(shown.pop("reason", [None] * len(peaks)), dtype=object)
    remarks[pd.isna(remarks)] = ""
    if "noise_limited" in shown:
        remarks[np.asarray(shown["noise_limited"]) & (remarks == "")] = "noise-limited"
    if any(remarks):
        shown["reason"] = remarks
        peaks = peaks.assign(reason=remarks)
    hidden = {"trp_dbm", "port_voltage_dbuv"} - {level}
    if "excess_db" in peaks and not peaks["excess_db"].any():
        hidden.add("excess_db")
    columns = {
        name: heading
        for name, heading in _PEAK_COLUMNS.items()
        if name in shown and name not in hidden and not pd.isna(shown[name]).all()
    }
    if is_predicted and "field_dbuv_m" in columns:
        columns["field_dbuv_m"] = "Predicted field (dBµV/m)"
    is_judged = "margin_db" in columns
    return Table(
        "Worst peaks" if is_judged else "Highest peaks",
        peaks,
        columns,
        decimals={name: 1 for name in columns if "_db" in name},
        caption="The margin is the limit minus the level and any excess uncertainty."
        if is_judged
        else "",
    )


def polarisations_plot(result: Result, quantity: str = "Field") -> list[Block]:
    """Both polarisations of the main detector, if the result tells them apart."""
    main = next(iter(by_detector(result).values()))
    curves = [
        curve(name.capitalize(), main, f"{name}_dbuv_m")
        for name in ("horizontal", "vertical")
        if f"{name}_dbuv_m" in main
    ]
    return [Plot("Both polarisations", f"{quantity} (dBµV/m)", curves)] if len(curves) == 2 else []


def readings_plot(result: Result, column: str, label: str, without: str = "pattern") -> Plot:
    """The main detector's traces as they were read, but for those named `without …`."""
    frame = result.table("measurements")
    frequency_hz, values = frame["frequency_hz"].to_numpy(), frame[column].to_numpy()
    traces = list(blocks(frame, "detector", "trace"))
    main = traces[0][0][0]
    curves = [
        _curve(name, frequency_hz[rows], values[rows], "faint" if name == "ambient" else "line")
        for (detector, name), rows in traces
        if detector == main and not name.startswith(without)
    ]
    return Plot(f"Readings at the receiver, {main}", label, curves)


def terms_plot(result: Result, names: Mapping[str, str]) -> list[Block]:
    """Plot those of the named terms in dB that the result has."""
    main = next(iter(by_detector(result).values()))
    curves = [curve(name, main, column) for column, name in names.items() if column in main]
    return [Plot("Terms applied", "Value (dB)", curves)] if curves else []


def title_ending(target: Target) -> str:
    """The end of a prediction's title, such as `for an open-area test site at 10 m`."""
    return f"for {with_article(SITES[target.type])} at {target.distance_m:g} m"


def common_facts(result: Result, manifest: Radiated) -> dict[str, str | None]:
    """List the settings that the pages of both emission kinds show."""
    facts, edges_m = result.facts, manifest.eut_dimensions_m
    directivity, rbw_hz = facts.get("directivity"), facts.get("rbw_hz")
    if isinstance(directivity, str):
        directivity = directivity.replace("from-size", "From the EUT's size (eq. H.23)")
    return {
        "Detector": str(facts["detector"]),
        "Bandwidth": hertz(float(rbw_hz)) if rbw_hz else None,
        "Limit": str(facts["limit"]) if "limit" in facts else None,
        "EUT size": " × ".join(f"{edge:g}" for edge in edges_m) + " m" if edges_m else None,
        "Directivity": str(directivity) if directivity else None,
    }


def scan_words(target: Target | None) -> str | None:
    """How the ground plane is accounted for."""
    if target is None or not target.has_ground:
        return None
    if target.height_scan == "bound":
        return "Worst case: twice the field in free space"
    lowest, highest = target.antenna_height_m
    return f"EUT at {target.eut_height_m:g} m; antenna from {lowest:g} m to {highest:g} m"
