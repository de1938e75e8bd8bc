"""The measurements of a built cell: S-parameters, and two probes in the rotating field."""

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.physics.four_septum import PORTS
from emcflow.physics.rotation import power_envelope
from emcflow.readers.data import Waveform
from emcflow.readers.networks import read_network
from emcflow.readers.waveforms import read_waveform
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.files import Source
from emcflow.schemas.manifests.four_septum import FourSeptum, Measured, RotatingField
from emcflow.tasks.common.pulses import evenly_sampled
from emcflow.tasks.common.rules.variation import check_variation, clipped_record
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.four_septum.design import s_table

_MIN_SAMPLES_PER_ROTATION = 32
_MAX_PASSIVE_MAGNITUDE = 1.1


def ingest(context: Context[FourSeptum]) -> Tables:
    """Read the S-parameters and the probes' waveforms that are given."""
    tables: Tables = {}
    networks: dict[str, pd.DataFrame] = {}
    rotation = context.manifest.rotation
    with Problems() as problems:
        for measured in context.manifest.measured:
            with problems.catch():
                path, network = _network(context, measured)
                if networks.setdefault(path, network) is not network:
                    raise InputError(
                        "the file is given twice", file=path, fix="list it under one [[measured]]"
                    )
        if rotation and rotation.x_probe and rotation.y_probe:
            tables["envelopes"] = _envelopes(context, rotation, rotation.x_probe, rotation.y_probe)
    if networks:
        tables["measurements"] = pd.concat(networks.values(), ignore_index=True)
    return tables


def _network(context: Context[FourSeptum], measured: Measured) -> tuple[str, pd.DataFrame]:
    network = read_network(measured.file, context.load)
    context.describe(network.origins)
    ports, present = measured.ports or range(1, PORTS + 1), network.s.shape[1]
    if len(ports) != present:
        example = [1, 5, 2, 6, 3, 7, 4, 8][:present]
        raise InputError(
            f"the file is a {present}-port",
            file=network.path,
            fix=f"list the cell's port on each of them, such as ports = {example}",
        )
    if np.abs(network.s).max() > _MAX_PASSIVE_MAGNITUDE:
        raise InputError(
            "an S-parameter shows gain, which a cell cannot have",
            file=network.path,
            fix="check the analyser's calibration and the file's number format",
        )
    above_dc = network.frequency_hz > 0
    table = s_table(network.frequency_hz[above_dc], network.s[above_dc], ports)
    table.insert(0, "file", network.path)
    return network.path, table


def _envelopes(
    context: Context[FourSeptum], rotation: RotatingField, *sources: Source
) -> pd.DataFrame:
    x, y = probes = [evenly_sampled(read_waveform(source, context.load)) for source in sources]
    _require_one_acquisition(x, y, rotation.rate_hz)
    powers = []
    for probe in probes:
        context.describe(probe.origins)
        check_variation(context, clipped_record(probe))
        time_s, power = power_envelope(x.time_s, _squared(probe, rotation), rotation.rate_hz)
        powers.append(power)
    powers[1] = powers[1] * 10 ** (-rotation.y_gain_db / 10)
    total = float(np.mean(powers[0] + powers[1]))
    x_envelope, y_envelope = (np.sqrt(np.maximum(power, 0) / total) for power in powers)
    return pd.DataFrame({"time_s": time_s, "x": x_envelope, "y": y_envelope})


def _require_one_acquisition(x: Waveform, y: Waveform, rate_hz: float) -> None:
    interval_s, length_s = x.time_s[1] - x.time_s[0], x.time_s[-1] - x.time_s[0]
    if x.time_s.size != y.time_s.size or np.abs(x.time_s - y.time_s).max() > interval_s:
        message, fix = "the probes have different time axes", "record both in one acquisition"
    elif x.unit != y.unit:
        message, fix = f"the probes are in {x.unit} and {y.unit}", "record both in one unit"
    elif np.array_equal(x.value, y.value):
        message, fix = "x_probe and y_probe are the same waveform", "give each its own trace"
    elif (length_s + interval_s) * rate_hz < 0.999:
        message = f"the waveform covers {length_s * rate_hz:.2g} of a rotation"
        fix = f"record at least {1 / rate_hz:g} s"
    elif interval_s * rate_hz > 1 / _MIN_SAMPLES_PER_ROTATION:
        message = "the waveform is sampled too slowly"
        fix = f"take at least {_MIN_SAMPLES_PER_ROTATION} samples in each rotation"
    else:
        return
    raise InputError(message, file=y.path, fix=fix)


def _squared(probe: Waveform, rotation: RotatingField) -> Floats:
    """A quantity whose short-term mean is in proportion to the power at the probe."""
    values = probe.value
    if np.ptp(values) == 0:
        raise InputError(f"{probe.name} is a flat line", file=probe.path, fix="check the channel")
    swings_both_ways = min(values.max(), -values.min()) > np.abs(values).max() / 3
    if swings_both_ways != (rotation.detector == "none"):
        looks_like = "a carrier" if swings_both_ways else "a detector's output"
        choice = '"none"' if swings_both_ways else '"linear" or "square-law"'
        raise InputError(
            f"{probe.name} looks like {looks_like}",
            file=probe.path,
            fix=f"set detector = {choice} under [rotation]",
            key="rotation.detector",
        )
    if rotation.detector == "square-law":
        return np.asarray(values * np.sign(values.mean()))
    return np.asarray((values - values.mean() if swings_both_ways else values) ** 2)
