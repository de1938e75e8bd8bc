"""What each file of an edit is read as, with a small plot."""

import posixpath
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from pydantic import ValidationError

from emcflow.engine.lab_formats import LabFormats
from emcflow.physics.constants import Floats
from emcflow.readers.logs import read_log
from emcflow.readers.summary import summarise
from emcflow.reports.assets import image_type
from emcflow.reports.wording import unit_signs
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import FileSpec, RawFile, Source
from emcflow.schemas.wording import count, hertz, listing, span
from emcflow.tasks.common.stirring.logs import FORWARD, RECEIVED
from emcflow.tasks.common.sweeps.probe_logs import FIELDS, FREQUENCY, optional
from emcflow.web.editing.desk import Desk
from emcflow.web.editing.edit import Edit
from emcflow.web.editing.fields import Field

WIDTH, HEIGHT = 200, 56
_MAX_FILES, _MAX_BYTES, _MAX_CURVES = 60, 60_000_000, 3
_LOG_COLUMNS = (FREQUENCY, *map(optional, (FORWARD, RECEIVED, *FIELDS.values())))


@dataclass(frozen=True)
class Preview:
    """What a form shows about one file. `curves` are the points of SVG polylines."""

    name: str
    size_bytes: int
    is_new: bool
    uses: str = ""
    facts: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    curves: tuple[str, ...] = ()


def previews(desk: Desk, edit: Edit, form: Field | None) -> list[Preview]:
    """Read each file as the form says. With many or large files, only the first are read."""
    lab, added = desk.staged(edit), {file.name for file in desk.edits.files(edit)}
    named, formats, found, spent = _named(form), LabFormats(lab, ""), list[Preview](), 0
    for name in desk.files(edit):
        path = posixpath.join(posixpath.dirname(edit.path), name)
        is_new = posixpath.dirname(path) == edit.folder and posixpath.basename(path) in added
        if (stat := lab.stat(path)) is None or not (
            is_new or name in named or edit.subject == "campaign"
        ):
            continue
        parts = [part for part in named.get(name, []) if part.children] or named.get(name, [])
        preview = Preview(name, stat.size_bytes, is_new, ", ".join(map(_use, parts)))
        spent += stat.size_bytes
        if len(found) < _MAX_FILES and spent <= _MAX_BYTES:
            preview = _read(preview, RawFile(name, lab.read(path)), _spec(name, parts, formats))
        found.append(preview)
    return found


def left_out(desk: Desk, edit: Edit, form: Field | None) -> str:
    """A sentence about the files that a campaign's form does not name, if there are any."""
    if form is None or edit.subject != "campaign":
        return ""
    unused = sorted(set(desk.files(edit)) - _named(form).keys())
    return f"Not used: {listing(unused, 3)}." if unused else ""


def _named(form: Field | None) -> dict[str, list[Field]]:
    named: dict[str, list[Field]] = {}
    for part in form.walk() if form else ():
        if part.widget == "file" or (part.widget == "choice" and part.path[-1] == "file"):
            name = (part.children[0] if part.children else part).text.replace("\\", "/")
            named.setdefault(posixpath.normpath(name), []).append(part)
    return named


def _use(part: Field) -> str:
    words = part.path[:-1] if part.path[-1] in ("file", "1") else part.path
    key, *rest = [word for word in words if word != "file"] or ["file"]
    return " ".join([key.removesuffix("s") if rest else key, *rest]).replace("_", " ")


def _spec(name: str, parts: list[Field], formats: LabFormats) -> FileSpec:
    hints = parts[0].value if parts and isinstance(parts[0].value, dict) else {}
    hints = {
        key: hint for key, hint in hints.items() if key in FileSpec.model_fields and hint != "?"
    }
    with suppress(InputError, ValidationError):
        if isinstance(hints.get("format"), str):
            hints["format"] = formats.get(hints["format"], "")[1]
        return FileSpec.model_validate(hints | {"file": name})
    return FileSpec(file=name)


def _read(preview: Preview, raw: RawFile, spec: FileSpec) -> Preview:
    if kind := image_type(raw.data):
        return replace(preview, facts=(f"A picture ({kind.upper()})",))
    try:
        summary = summarise(raw, spec)
    except InputError as error:
        with suppress(InputError):
            return _read_as_log(preview, raw, spec)
        problem = error.problems[0]
        return replace(preview, warnings=(f"Not read as a trace: {problem.message}.",))
    first = next((t for t in summary.traces if t.y_unit == "V/m"), summary.traces[0])
    unit = unit_signs(first.y_unit or "no stated unit")
    named = f"{first.name}: " if summary.traces[1:] else ""
    extent = (
        span(first.x_first, first.x_last)
        if first.x_unit == "Hz"
        else f"{first.x_first:.3g} to {first.x_last:.3g} s"
    )
    facts = [
        ", ".join(filter(None, (summary.format, str(summary.details.get("instrument") or "")))),
        f"{count(first.points, 'point')}, {extent}",
        listing([trace.name for trace in summary.traces], 4) if summary.traces[1:] else "",
        "" if first.y_min is None else f"{named}{first.y_min:.4g} to {first.y_max:.4g} {unit}",
        ", ".join(
            filter(None, (first.detector, f"RBW {hertz(first.rbw_hz)}" if first.rbw_hz else ""))
        ),
    ]
    if first.problem:
        with suppress(InputError):
            return _read_as_log(preview, raw, spec)
    alike = [
        t
        for t, about in zip(summary.data, summary.traces, strict=True)
        if about.y_unit == first.y_unit
    ]
    return replace(
        preview,
        facts=tuple(filter(None, facts)),
        warnings=(*summary.warnings, *filter(None, [first.problem])),
        curves=_curves([(trace.x, trace.y) for trace in alike[:_MAX_CURVES]]),
    )


def _read_as_log(preview: Preview, raw: RawFile, spec: FileSpec) -> Preview:
    """Read a file as a log, which may repeat its frequencies, unlike a trace."""
    log = read_log(Source((spec,)), lambda _: raw, _LOG_COLUMNS)
    frequency_hz, roles = log.numbers["frequency"], [r for r in log.numbers if r != "frequency"]
    if not roles:
        raise InputError("it has no column of a log")
    order = np.argsort(frequency_hz, kind="stable")
    facts = (
        f"A log of {', '.join(role.replace('_', ' ') for role in roles)}",
        f"{count(len(order), 'row')}, {span(frequency_hz.min(), frequency_hz.max())}",
    )
    return replace(
        preview, facts=facts, curves=_curves([(frequency_hz[order], log.numbers[roles[-1]][order])])
    )


def _curves(traces: list[tuple[Floats, Floats]]) -> tuple[str, ...]:
    """Scale traces to common axes, keeping the highest and lowest value in each pixel column."""
    traces = [
        (x[known], y[known]) for x, y in traces if (known := np.isfinite(x) & np.isfinite(y)).any()
    ]
    if not traces:
        return ()
    every_x, every_y = (np.concatenate(axis) for axis in zip(*traces, strict=True))
    curves = []
    for x, y in traces:
        columns = np.round((x - every_x.min()) / (np.ptp(every_x) or 1) * WIDTH)
        rows = 2 + (every_y.max() - y) / (np.ptp(every_y) or 1) * (HEIGHT - 4)
        starts = np.flatnonzero(np.diff(columns, prepend=-1))[: WIDTH + 1]
        ends = (np.maximum.reduceat(rows, starts), np.minimum.reduceat(rows, starts))
        points = zip(columns[starts], *ends, strict=True)
        curves.append(
            " ".join(f"{at:.0f},{low:.0f} {at:.0f},{high:.0f}" for at, low, high in points)
        )
    return tuple(curves)
