"""Correcting a reading for what lies between the sensor and the receiver."""

from typing import Any

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.readers.corrections import read_correction
from emcflow.schemas.errors import Problems
from emcflow.schemas.manifests.signal_path import SignalPath
from emcflow.tasks.context import Context


def path_loss_db(context: Context[Any], path: SignalPath, frequency_hz: Floats) -> Floats | None:
    """Cable and attenuator loss minus preamplifier gain; None if the path names none."""
    flat_db = path.cable_loss_db + path.attenuator_db - path.preamplifier_db
    losses = [source for source in (path.cable_loss, path.attenuator) if source]
    if not (flat_db or losses or path.preamplifier):
        return None
    total_db = np.full(len(frequency_hz), flat_db)
    with Problems() as problems:
        for source in losses:
            with problems.catch():
                loss = read_correction(source, context.load, "loss")
                context.describe(loss.origins)
                total_db += loss.at(frequency_hz)
        if path.preamplifier:
            gain = read_correction(path.preamplifier, context.load, "gain")
            context.describe(gain.origins)
            total_db -= gain.at(frequency_hz)
    return total_db
