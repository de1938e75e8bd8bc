"""The check that each channel has a valid signal. A cross component without one would pass."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from emcflow.physics import waveforms as records
from emcflow.physics.constants import FREE_SPACE_IMPEDANCE
from emcflow.physics.pulses import Pulse
from emcflow.readers.data import Waveform
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.hemp import CENTRE, CROSS_COMPONENTS, Hemp
from emcflow.tasks.common.pulses import flat_or_copied
from emcflow.tasks.common.rules.signal_level import check_signal_level
from emcflow.tasks.context import Context

Key: TypeAlias = tuple[str, str]
"""Point and component."""

_CLEAR = 6  # standard deviations of the noise
_MIN_SHARE = 1e-3  # no sensor rejects the principal field by 60 dB
_MIN_SIGNIFICANT = 0.1
_FAR_UNDER = 30
_WRONG_UNIT = 300
_MIN_OTHER_POINTS = 3
_CHECK_IT = "check its sensor, cable and unit, and record it again"


@dataclass(frozen=True)
class _Cross:
    """A cross component. Sizes are relative to the peak of the principal field at its point."""

    size: float
    noise: float
    shows_pulse: bool
    is_shifted: bool


def check_channels(
    context: Context[Hemp], channels: Mapping[Key, tuple[Waveform, Waveform]]
) -> set[Key]:
    """Add the check `signal_level`, from each waveform and its field. Return the invalid ones."""
    keys = {_title(key): key for key in channels}
    unusable = flat_or_copied({title: channels[key][0].value for title, key in keys.items()})
    findings, invalid = list(unusable.values()), {keys[title] for title in unusable}
    primary = {
        point: Pulse.of(field.time_s, field.value)
        for (point, component), (_, field) in channels.items()
        if component == "ey"
    }
    for component in CROSS_COMPONENTS:
        crosses = {
            point: _measure(*channels[key], pulse, component, channels[point, "ey"][0].path)
            for point, pulse in primary.items()
            if (key := (point, component)) in channels and key not in invalid
        }
        for points, finding in _faults(component, crosses):
            findings.append(finding)
            invalid |= {(point, component) for point in points}
    check_signal_level(context, findings)
    return invalid


def _title(key: Key) -> str:
    return f"{key[1].title()} at {key[0]}"


def _measure(
    recorded: Waveform, field: Waveform, primary: Pulse, component: str, primary_path: str
) -> _Cross:
    peak = primary.peak / (FREE_SPACE_IMPEDANCE if component.startswith("h") else 1)
    edge_s, time_s = primary.start_s - primary.rise_time_s, recorded.time_s
    baseline = recorded.value[: max(np.searchsorted(time_s, edge_s), records.MIN_BASELINE_SAMPLES)]
    swing = recorded.value - np.median(baseline)
    noise = max(float(baseline.std()), records.quantum(recorded.value) / 2)
    during = swing[(time_s >= primary.start_s) & (time_s <= edge_s + 10 * primary.rise_time_s)]
    shows_pulse = np.abs(swing).max() > _CLEAR * noise or abs(during.sum()) > noise * during.size

    excursion = np.abs(field.value - np.median(field.value[: records.MIN_BASELINE_SAMPLES]))
    size = float(excursion.max()) / peak
    onset_s = field.time_s[np.argmax(excursion >= excursion.max() / 2)]
    is_simultaneous = edge_s <= onset_s <= primary.start_s + primary.rise_time_s
    # A channel of the same file shares the trigger, so what comes late there is a slower mode.
    is_shifted = recorded.path != primary_path and size > _MIN_SIGNIFICANT and not is_simultaneous
    in_field = size * noise / float(np.abs(swing).max())
    return _Cross(size, in_field, bool(shows_pulse), bool(shows_pulse and is_shifted))


def _faults(component: str, crosses: Mapping[str, _Cross]) -> Iterator[tuple[list[str], Finding]]:
    """Check one component at all points. At the centre, symmetry may leave only noise."""
    name = component.title()
    if len(crosses) > _MIN_OTHER_POINTS:
        if all(cross.size < _MIN_SHARE for cross in crosses.values()):
            text = f"{name} stays under 0.1 % everywhere, less than its sensor's own cross-talk."
            yield (
                list(crosses),
                Finding(
                    "inconclusive",
                    text,
                    _CHECK_IT,
                    code="component_too_low",
                    key="channels",
                    values={"component": component},
                ),
            )
            return
        if not any(cross.shows_pulse for cross in crosses.values()):
            text = f"{name} shows only noise at every point, as with no sensor connected."
            remedy = "check its sensor, and choose a vertical scale that shows the pulse"
            yield (
                [],
                Finding(
                    "warning", text, remedy, code="only_noise", values={"component": component}
                ),
            )
    for point, cross in crosses.items():
        title = _title((point, component))
        others = [other for key, other in crosses.items() if key not in (point, CENTRE)]
        if cross.is_shifted:
            text = (
                f"{title} exceeds 10 %, but comes from a separate file whose pulse is not "
                "simultaneous with that of Ey."
            )
            yield (
                [point],
                Finding(
                    "inconclusive",
                    text,
                    "record it with the same trigger and delay",
                    code="not_simultaneous",
                    values={"component": component, "point": point},
                ),
            )
        elif len(others) >= _MIN_OTHER_POINTS and _is_far_under(cross, others, point == CENTRE):
            text = f"{title} is far below the same component at the other points."
            yield (
                [point],
                Finding(
                    "inconclusive",
                    text,
                    _CHECK_IT,
                    code="low_at_point",
                    values={"component": component, "point": point},
                ),
            )


def _is_far_under(cross: _Cross, others: list[_Cross], is_centre: bool) -> bool:
    usual = float(np.median([other.size for other in others]))
    usual_noise = float(np.median([other.noise for other in others]))
    if cross.size < usual / _WRONG_UNIT and cross.noise < usual_noise / _WRONG_UNIT:
        return True
    is_clear_elsewhere = all(o.shows_pulse and o.size > _FAR_UNDER * cross.noise for o in others)
    return not (is_centre or cross.shows_pulse) and is_clear_elsewhere
