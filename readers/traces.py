"""From what a file states to what a step can use: one trace, known units, a rising axis."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from emcflow.physics.constants import Bools, Floats
from emcflow.readers.ambiguity import ambiguity_facts
from emcflow.readers.base import Export, Trace, detector_named
from emcflow.readers.cells import fold
from emcflow.readers.data import FileDetails, Origins
from emcflow.readers.exports import read_export
from emcflow.readers.manifest_hints import DESCRIBE_IT, ask
from emcflow.readers.units import convert, convertible, is_level, parse_unit, quantity_of
from emcflow.schemas.errors import InputError, suggest
from emcflow.schemas.files import FileSpec, Load

_BEYOND_ANY_LEVEL_DB = 450.0  # software writes -999 or 9999 where it has no reading
_BEYOND_ANY_VALUE = 1e30  # an Infiniium writes 99.999e30 or more for a clipped sample
_AXES = {"Hz": ("frequency", "Hz, kHz, MHz or GHz"), "s": ("time", "s, ms, us, ns or ps")}


def resolve_unit(stated: str | None, given: str | None, what: str, path: str) -> str | None:
    """The unit from the file or the manifest. They must agree, but `dB` may be made precise."""
    if given is None:
        return stated
    unit = parse_unit(given)
    if unit is None:
        raise InputError(
            f'"{given}" is not a known unit',
            file=path,
            fix="write one such as MHz, ns, dBuV, dBm, V/m, dB, dB/m or dBOhm",
        )
    vague = (stated == "dB" and is_level(unit)) or not (quantity_of(stated) or is_level(stated))
    if stated != unit and not vague:
        raise InputError(
            f"the manifest gives {what} in {unit}, but the file says {stated}",
            file=path,
            fix="remove the unit from the manifest, or give the right file",
        )
    return unit


def unusable(values: Floats, unit: str | None) -> Bools:
    """Where values are markers and not readings."""
    bound = _BEYOND_ANY_LEVEL_DB if is_level(unit) else _BEYOND_ANY_VALUE
    return ~((values > -bound) & (values < bound))


def a_quantity(unit: str) -> str:
    """Words for what a unit measures, such as `a field strength in dBuV/m`."""
    quantity = quantity_of(unit)
    if quantity is None:
        return f"in {unit}"
    return f"{'an' if quantity[0] in 'aeiou' else 'a'} {quantity} in {unit}"


@dataclass(frozen=True)
class Opened:
    """An export together with what the manifest says about it."""

    path: str
    spec: FileSpec
    export: Export
    remarks: list[str] = field(default_factory=list)
    """What was done to the rows. It is published with the file's details."""

    @classmethod
    def of(cls, spec: FileSpec, load: Load) -> "Opened":
        """Load and read one file."""
        raw = load(spec.file)
        return cls(raw.path, spec, read_export(raw, spec))

    def error(self, message: str, line: int | None = None, *, fix: str) -> InputError:
        """An error in this file."""
        return InputError(message, file=self.path, line=line, fix=fix)

    def origins(self, trace: Trace | None = None, sweep_hz: Floats | None = None) -> Origins:
        """What the file says about itself, and about the trace that was used.

        Give `sweep_hz`, its frequencies, if the trace is a sweep: then all its settings count.
        """
        facts = {"format": self.export.format, **self.export.details}
        if trace is not None:
            facts |= {"detector": trace.detector, "rbw_hz": trace.rbw_hz}
            facts["trace"] = trace.name if len(self.export.traces) > 1 else None
            facts |= ambiguity_facts(trace.ambiguities)
            settings = trace.settings.facts()
            names = settings if sweep_hz is not None else ("polarisation", "overload")
            facts |= {name: settings[name] for name in names if name in settings}
        facts["remarks"] = "; ".join(self.remarks) or None
        if sweep_hz is not None:
            return {self.path: FileDetails(facts, self.spec, "sweep", sweep_hz)}
        if self.export.scattering is not None or self.export.is_network:
            return {self.path: FileDetails(facts, self.spec, "network")}
        return {self.path: FileDetails(facts, self.spec, "table")}

    def choose(self, *preferences: Sequence[Trace]) -> Trace:
        """The trace that the manifest names, or else the only one in the first of `preferences`
        that is not empty, or else the file's only one."""
        traces, wanted = self.export.traces, self.spec.trace
        if wanted is not None:
            found = find_traces(traces, wanted)
            if not found:
                raise self.error(
                    f'there is no trace "{wanted}"; the file holds {listing(traces)}',
                    fix=suggest(str(wanted), (trace.name for trace in traces)),
                )
        else:
            found = list(next(filter(None, preferences), traces))
        if len(found) == 1:
            return found[0]
        position = next(n for n, trace in enumerate(traces, 1) if trace is found[0])
        example = found[0].name if len(find_traces(traces, found[0].name)) == 1 else position
        message = f"the file holds several traces: {listing(traces)}"
        raise ask(message, self.path, self.spec, {"trace": example}, choices="or another of them")

    def axis(self, trace: Trace, to: str) -> Floats:
        """A trace's frequencies in `Hz`, or its times in `s`."""
        name, choices = _AXES[to]
        if to == "Hz" and trace.is_over_time:
            raise self.error(
                "the axis is titled as time, but values over frequency are needed here",
                fix="give the right file; if a column does hold frequencies, name it in the "
                "manifest, such as columns = { frequency = 1 }",
            )
        given = self.spec.x_unit or self.spec.units.get(name)
        unit = resolve_unit(trace.x_unit, given, f"the {name}", self.path)
        if unit is None or quantity_of(unit) is None:
            example = "MHz" if to == "Hz" and trace.x.max() < 1e5 else to
            raise ask(
                f"the file gives no unit for its {name}, "
                f"which runs from {trace.x[0]:g} to {trace.x[-1]:g}",
                self.path,
                self.spec,
                {"x_unit": example},
                choices=f"whichever is right of {choices}"
                + ("" if self.spec.format else f"; {DESCRIBE_IT}"),
            )
        if not convertible(unit, to):
            raise self.error(
                f"the axis is {a_quantity(unit)}, but values over {name} are needed here",
                fix="give the right file",
            )
        x = convert(trace.x, unit, to)
        is_valid = (x >= 0) & (x < 1e13) if to == "Hz" else np.isfinite(x)
        if not is_valid.all():
            point = int(np.argmin(is_valid))
            raise self.error(
                f"{trace.x[point]:g} {unit} cannot be a {name}",
                trace.line(point),
                fix="check the column and its unit",
            )
        return x

    def stated_unit(self, trace: Trace) -> str | None:
        """The unit of a trace's values, if the file or the manifest gives one."""
        given = self.spec.y_unit or self.spec.units.get("value")
        return resolve_unit(trace.y_unit, given, "the values", self.path)

    def unit(self, trace: Trace, example: str, choices: str = "") -> str:
        """The unit of a trace's values, which must be known."""
        unit = self.stated_unit(trace)
        if unit is None:
            message = f'the file gives no unit for the values of "{trace.name}"'
            choices = choices or "if that is their unit"
            raise ask(message, self.path, self.spec, {"y_unit": example}, choices=choices)
        return unit

    def values(self, trace: Trace, unit: str, to: str) -> Floats:
        """A trace's values, from `unit` to another. All must be readings."""
        if trace.fault:
            raise trace.fault
        values = convert(trace.y, unit, to)
        bad = unusable(values, to)
        if not bad.any():
            return values
        point = int(np.argmax(bad))
        value = f"{trace.y[point]:g} {unit}"
        if is_level(to) and not is_level(unit) and trace.y[point] <= 0:
            raise self.error(
                f"{value} has no level in {to}",
                trace.line(point),
                fix="check the unit: values that are zero or negative are usually in dB",
            )
        raise self.error(
            f"{value} is not a reading, but marks an overload or a point that was not measured",
            trace.line(point),
            fix="measure again, and let the sweep finish; no row is ever left out",
        )

    def rising(self, trace: Trace, unit: str) -> Trace:
        """The trace, reversed if it descends. Points may repeat, but not change direction."""
        x = trace.x
        descends = x[-1] < x[0] and 2 * np.count_nonzero(x[1:] < x[:-1]) >= len(x) - 1
        back = x[1:] > x[:-1] if descends else x[1:] < x[:-1]
        if back.any():
            point = int(np.argmax(back)) + 1
            raise self.error(
                f"the {_AXES[unit][0]} changes direction, "
                f"from {x[point - 1]:.10g} to {x[point]:.10g} {unit}",
                trace.line(point),
                fix="correct the row, or sort the rows; if these are two sweeps, give each a file",
            )
        return replace(trace, x=x[::-1], y=trace.y[::-1], descends=True) if descends else trace

    def curve(self, trace: Trace, x_unit: str, unit: str, to: str) -> Trace:
        """The trace on a rising axis in `x_unit`, with its values taken from `unit` to `to`."""
        x = self.axis(trace, x_unit)
        return self.rising(replace(trace, x=x, y=self.values(trace, unit, to)), x_unit)


def find_traces(traces: Sequence[Trace], wanted: str | int) -> list[Trace]:
    """The traces that answer to a name, a detector or a number."""
    if isinstance(wanted, int):
        return _numbered(traces, wanted)
    key = _channel_key(wanted)
    found = [t for t in traces if key in map(_channel_key, (t.name, f"{t.name} {t.y_unit}"))]
    if not found and re.fullmatch("[0-9]{1,6}", wanted):
        return _numbered(traces, int(wanted))
    if not found and (detector := detector_named(wanted)):
        return [trace for trace in traces if trace.detector == detector]
    return found


def _numbered(traces: Sequence[Trace], number: int) -> list[Trace]:
    """`2` is the instrument's trace or channel 2 where traces are named so, else the second."""
    keys = [_channel_key(trace.name) for trace in traces]
    numbered = all(re.match(r"(trace|ch)\d", key) for key in keys) and len(set(keys)) == len(keys)
    wanted = (f"trace{number}", f"ch{number}")
    own = [trace for trace, key in zip(traces, keys, strict=True) if key in wanted]
    if numbered or len(own) == 1:
        return own
    return [traces[number - 1]] if 1 <= number <= len(traces) else []


def listing(traces: Sequence[Trace]) -> str:
    """Traces as a message lists them."""
    entries = []
    for trace in traces[:12]:
        about = ", ".join(filter(None, (trace.detector, trace.y_unit)))
        entries.append(f'"{trace.name}" ({about})' if about else f'"{trace.name}"')
    return ", ".join(entries) + (f" and {len(traces) - 12} more" if len(traces) > 12 else "")


def _channel_key(name: str) -> str:
    """`C1`, `CH 1` and `Channel 1` are one name."""
    key = fold(name)
    for prefix in ("channel", "chan", "c"):
        if key.startswith(prefix) and key[len(prefix) :].isdigit():
            return "ch" + key[len(prefix) :]
    return key
