"""Convert oscilloscope exports to fields over time."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import pandas as pd

from emcflow.physics import waveforms as records
from emcflow.readers.data import Waveform
from emcflow.readers.waveforms import read_waveform, read_waveforms
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.files import Source
from emcflow.schemas.manifests.hemp import COMPONENTS, Channel, Component, Hemp, PulsePoint
from emcflow.tasks.common.pulses import evenly_sampled, find_pulse, integrated
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.hemp.channels import check_channels

_UNITS = {"e": "V/m", "h": "A/m"}
_PRINCIPAL = ("ey", "hx")


def ingest(context: Context[Hemp]) -> Tables:
    """Read every component at every point, and apply its sensor."""
    fields, rows = [], []
    channels: dict[tuple[str, str], tuple[Waveform, Waveform]] = {}
    with Problems() as problems:
        for point in context.manifest.points:
            with problems.catch():
                for component, recorded, field in _read_point(context, point):
                    key = {"point": point.name, "component": component}
                    columns = {"time_s": field.time_s, "field": field.value, "unit": field.unit}
                    fields.append(pd.DataFrame(key | columns))
                    rows.append(key | _describe(recorded))
                    channels[point.name, component] = recorded, field
                    context.describe(recorded.origins)
    if not fields:
        return {}
    invalid = check_channels(context, channels)
    return {
        "measurements": pd.concat(fields, ignore_index=True),
        "records": pd.DataFrame(rows).assign(doubted=[key in invalid for key in channels]),
    }


def _describe(recorded: Waveform) -> dict[str, object]:
    return {
        "file": recorded.path,
        "trace": recorded.name,
        "interval_ns": float(recorded.time_s[1] - recorded.time_s[0]) * 1e9,
        "clipped": records.is_clipped(recorded.value),
    }


def _read_point(
    context: Context[Hemp], point: PulsePoint
) -> Iterator[tuple[str, Waveform, Waveform]]:
    """Each component that the point has, as recorded and as a field."""
    spans: dict[str, records.Span] = {}
    for component, found in _find_channels(context, point).items():
        channel = context.manifest.channels.get(component, Channel())
        recorded = evenly_sampled(found)
        field = _scaled(recorded, component, channel)
        principal = component in _PRINCIPAL
        if channel.sensor != "field":
            # A cross component has no pulse of its own to integrate around.
            field = integrated(field, None if principal else spans.get(component[0], spans["e"]))
        if principal:
            pulse = find_pulse(field)
            spans[component[0]] = records.field_span(pulse.time_s, pulse.values)
        yield component, recorded, field


def _find_channels(context: Context[Hemp], point: PulsePoint) -> dict[Component, Waveform]:
    """Find the point's waveforms by component. Ey and those in `files` are required."""
    own: dict[Component, Source] = {"ey": point.file, **point.files}
    all_channels = cache(lambda name: read_waveforms(own[name], context.load))
    found: dict[Component, Waveform] = {}
    for component in COMPONENTS:
        required = component in own
        source = own.get(component, point.file)
        stated = context.manifest.channels.get(component, Channel()).trace
        waveform: Waveform | None
        if required and source.root[0].trace is not None:
            waveform = read_waveform(source, context.load)
        elif stated is not None:
            whole = Source(tuple(spec.model_copy(update={"trace": None}) for spec in source.root))
            waveform = read_waveform(whole, context.load, stated, required=required)
        else:
            waveform = _recognise(
                all_channels(component if required else "ey"), component, required
            )
        if waveform:
            _refuse_second_use(found, component, waveform)
            found[component] = waveform
    return found


def _recognise(choices: list[Waveform], component: str, required: bool) -> Waveform | None:
    """The channel named for the component, or else the only one that it can be."""
    names = [re.sub(r"[\W_]", "", waveform.name.lower()) for waveform in choices]
    named = [w for w, name in zip(choices, names, strict=True) if name == component]
    free = [w for w, name in zip(choices, names, strict=True) if name not in COMPONENTS]
    in_its_unit = [w for w in free if component in _PRINCIPAL and w.unit == _UNITS[component[0]]]
    in_volts = [w for w in free if required and w.unit == "V"]
    matches = named or in_its_unit or in_volts
    if len(matches) == 1:
        return matches[0]
    if not required:
        return None
    raise InputError(
        f"it is not clear which is {component}: {', '.join(w.name for w in choices)}",
        file=choices[0].path,
        fix=f'name it under [channels.{component}], such as trace = "{choices[0].name}"',
    )


def _refuse_second_use(found: dict[Component, Waveform], component: str, new: Waveform) -> None:
    for other, waveform in found.items():
        if (waveform.path, waveform.name) == (new.path, new.name):
            raise InputError(
                f"{new.name} is given for both {other} and {component}",
                file=new.path,
                fix="give each component its own trace",
            )


def _scaled(recorded: Waveform, component: str, channel: Channel) -> Waveform:
    """Scale the waveform to V/m or A/m; for a derivative sensor, to those units per second."""
    unit = _UNITS[component[0]]
    if channel.area_m2 is None:
        factor = channel.field_per_volt
    elif channel.sensor == "d-dot":
        factor = records.d_dot_factor(channel.area_m2, channel.load_ohm)
    else:
        factor = records.b_dot_factor(channel.area_m2)

    table = f"[channels.{component}]"
    if recorded.unit == unit and factor is None and channel.attenuation_db == 0:
        return recorded
    if recorded.unit == "V" and factor is not None:
        factor *= 10 ** (channel.attenuation_db / 20)
        return replace(recorded, value=recorded.value * factor, unit=unit)
    if recorded.unit == unit:
        fix = f"the sensor is already applied, so leave only trace under {table}"
    elif recorded.unit == "V":
        fix = f"describe the sensor under {table}: field_per_volt, or sensor and area_m2"
    else:
        fix = f"give a waveform in V or {unit}; check trace under {table}"
    raise InputError(
        f"{recorded.name} is in {recorded.unit}",
        file=recorded.path,
        fix=fix,
        key=f"channels.{component}",
    )
