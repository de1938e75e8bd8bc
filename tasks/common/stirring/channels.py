"""Whether each channel of a stirrer log is valid: it varies with the stirrer, and is no copy."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics import traces as texture
from emcflow.physics.constants import Floats, Ints
from emcflow.schemas.findings import Finding
from emcflow.tasks.common.stirring.logs import Rotations, channel_name

_STILL = 1.02  # a rotation's largest reading over its mean
_STILL_SHARE = 0.1
_NO_SIGNAL_SHARE = 0.03  # of the rotation's mean power
_MIN_ROWS = 8
_ROWS_COMPARED, _POSITIONS_COMPARED = 64, 100


def channel_faults(turns: Rotations, roles: Sequence[str]) -> list[Finding]:
    """Find constant, silent and copied channels, for the check `signal_level`."""
    found = [finding for role in roles for finding in _still(turns, role)]
    return [*found, *steps_without_signal(turns, roles), *_copies(turns, roles)]


def _title(turns: Rotations, role: str, position: int) -> str:
    return f"{channel_name(role)} at position {turns.names[position]}"


def _means(groups: Ints, values: "np.typing.NDArray[Any]") -> Floats:
    return np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)


def _still(turns: Rotations, role: str) -> Iterator[Finding]:
    still = (turns.largest(role) < _STILL * turns.mean(role)) & (turns.steps > 2)
    for position in np.flatnonzero(_means(turns.position[turns.starts], still) > _STILL_SHARE)[:1]:
        text = f"In {turns.path}, {_title(turns, role, position)} does not move with the stirrer."
        remedy = "check the stirrer and that instrument, and log again"
        yield Finding("inconclusive", text, remedy, code="flat_trace")


def steps_without_signal(turns: Rotations, roles: Sequence[str]) -> Iterator[Finding]:
    """Find a step at which a channel is almost zero at every frequency. It lowers each mean."""
    steps, values = pd.factorize(turns.numbers["stirrer"])
    groups, keys = pd.factorize(turns.position * len(values) + steps)
    has_enough_rows = np.bincount(groups) >= _MIN_ROWS
    for role in roles:
        shares = _means(groups, turns.numbers[role] / np.repeat(turns.mean(role), turns.steps))
        power_shares = shares if role.endswith("power") else shares**2
        for key in keys[has_enough_rows & (power_shares < _NO_SIGNAL_SHARE)][:1]:
            position, step = divmod(int(key), len(values))
            text = (
                f"In {turns.path}, {_title(turns, role, position)} is almost zero at stirrer "
                f"step {values[step]:g}, at every frequency."
            )
            yield Finding("inconclusive", text, "log that step again", code="step_without_signal")


def _copies(turns: Rotations, roles: Sequence[str]) -> Iterator[Finding]:
    first = turns.position[: (_ROWS_COMPARED + int(turns.steps[0])) * len(turns.names)]
    curves = {}
    for position in range(min(len(turns.names), _POSITIONS_COMPARED)):
        if len(rows := np.flatnonzero(first == position)[:_ROWS_COMPARED]) >= _MIN_ROWS:
            for role in roles:
                readings = np.maximum(turns.numbers[role][rows], 1e-30)
                curves[_title(turns, role, position)] = 20 * np.log10(readings)
    titles, levels = list(curves), list(curves.values())
    for earlier, later in texture.possible_copies(levels):
        if texture.copy_offset_db(levels[earlier], levels[later]) is not None:
            text = f"In {turns.path}, {titles[later]} repeats {titles[earlier]}."
            yield Finding(
                "inconclusive", text, "measure each of them separately", code="copied_trace"
            )
            return
