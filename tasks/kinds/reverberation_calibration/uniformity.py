"""The chamber's uniformity, empty and loaded, and its lowest usable frequency."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from emcflow.physics import reverberation as physics
from emcflow.physics.constants import Bools, Floats, Ints
from emcflow.physics.grids import ROUNDING, nearest, octave_means
from emcflow.physics.uniformity import EXCEPTION, FAIL
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.reverberation_calibration import ReverberationCalibration
from emcflow.schemas.store_records import ValidationException
from emcflow.schemas.tables.reverberation_calibration import SIGMAS
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.common.clauses import REVERBERATION
from emcflow.tasks.common.stirring.loading import too_few_steps
from emcflow.tasks.common.sweeps.affected import affected
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.common.validations import outcome
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.reverberation_calibration.factors import UNKNOWN, StartFrequency

_REMEDY = "improve the stirring or reduce the load, or state a higher start frequency"


@dataclass(frozen=True)
class _State:
    """The empty or the loaded chamber."""

    name: str
    table: pd.DataFrame

    def __getitem__(self, column: str) -> Floats:
        return self.table[column].to_numpy()

    @property
    def grades(self) -> Ints:
        return self.table["status"].cat.codes.to_numpy().astype(np.intp)

    @property
    def sigma_db(self) -> Floats:
        return np.asarray(self.table[list(SIGMAS)].to_numpy().max(axis=1))

    @property
    def breaches(self) -> Bools:
        return physics.breaches(self["frequency_hz"], self.grades)

    def starting_at(self, start_hz: float) -> "_State":
        return _State(self.name, self.table[self["frequency_hz"] >= start_hz * (1 - ROUNDING)])


def uniformity(context: Context[ReverberationCalibration]) -> Tables:
    """Add the check `uniformity`, and publish what later campaigns use of the calibration."""
    table, start_hz = context.tables["calibration"], context.handed(StartFrequency).hz
    states = [_State("empty", table)]
    if "loaded" in context.tables:
        states.append(_State("loaded", context.tables["loaded"]))
    frequency_hz = states[0]["frequency_hz"]
    is_low = frequency_hz <= physics.JUDGED_RATIO * start_hz * (1 + ROUNDING)
    is_claimed = frequency_hz >= start_hz * (1 - ROUNDING)
    unlogged = _unlogged(states[-1], frequency_hz) & is_low
    passes = _passes(states, frequency_hz, is_low, unlogged)
    # From the lowest usable frequency to the top of the decade, every frequency must pass.
    onwards = np.logical_and.accumulate(passes[is_low][::-1])[::-1]
    lowest_hz = float(frequency_hz[onwards.argmax()]) if onwards.any() else None
    context.facts["lowest_usable_hz"] = lowest_hz
    _judge(
        context,
        [state.starting_at(start_hz) for state in states],
        frequency_hz,
        unlogged & is_claimed,
    )
    outcome.publish_room(context)
    outcome.check_range(context, frequency_hz, context.manifest.start_hz, None)
    usable = passes & is_claimed
    if lowest_hz and (lowest_hz < start_hz or not usable[is_claimed].all()):
        context.scope = f"The lowest usable frequency is {hertz(lowest_hz)}."
    # A rotation's largest field scatters by tenths of a dB, so drift uses means over an octave.
    levels_db = {
        "normalised field": 20 * np.log10(states[0]["normalised_field"]),
        "antenna validation factor": 10 * np.log10(states[0]["antenna_validation_factor"]),
    }
    return {
        "calibration": table.assign(usable=usable),
        **outcome.publish_usable(context, frequency_hz[is_claimed], usable[is_claimed]),
        **outcome.spread_table(context, "σ", "normal", frequency_hz, states[0]["sigma_db"]),
        **outcome.drift_table(
            {name: (frequency_hz, octave_means(frequency_hz, db)) for name, db in levels_db.items()}
        ),
    }


def _unlogged(loaded: _State, frequency_hz: Floats) -> Bools:
    """Mark the empty chamber's frequencies that are missing from the loaded chamber's log."""
    own_hz = loaded["frequency_hz"]
    return np.asarray(np.abs(own_hz[nearest(own_hz, frequency_hz)] / frequency_hz - 1) > 1e-3)


def _passes(states: list[_State], frequency_hz: Floats, is_low: Bools, unlogged: Bools) -> Bools:
    """Mark the frequencies that lie above the last failure and are measured completely.

    Above the judged decade, the result depends on the last octave that is judged.
    """
    passes = ~unlogged
    for state in states:
        own_hz = state["frequency_hz"]
        passes[: nearest(frequency_hz, own_hz[state.breaches]).max(initial=-1) + 1] = False
        passes &= (state.grades[nearest(own_hz, frequency_hz)] != UNKNOWN) | _unlogged(
            state, frequency_hz
        )
    last_octave = is_low & (frequency_hz >= frequency_hz[is_low].max(initial=0) / 2)
    return np.asarray(passes & (is_low | (last_octave.any() and passes[last_octave].all())))


def _judge(
    context: Context[ReverberationCalibration],
    states: list[_State],
    frequency_hz: Floats,
    unlogged: Bools,
) -> None:
    findings = [finding for state in states for finding in _findings(state)]
    if unlogged.any():
        text = f"The loaded chamber's log has no data at {describe_ranges(frequency_hz, unlogged)}."
        findings.append(
            Finding(
                "inconclusive",
                text,
                "log it at the empty chamber's frequencies",
                code="missing_loaded_frequencies",
                key="loaded",
                values=affected(frequency_hz, unlogged),
            )
        )
    context.exceptions += [
        ValidationException(
            campaign=context.inputs.campaign,
            quantity=f"σ, {state.name}",
            frequency_hz=state["frequency_hz"][at],
            value=state.sigma_db[at],
            bound=state["sigma_bound_db"][at],
            unit="dB",
        )
        for state in states
        for at in np.flatnonzero(state.grades == EXCEPTION)
    ]
    context.facts["uniformity_exceptions"] = len(context.exceptions)
    graded = [
        (sigma - bound, sigma, bound, at_hz, state.name, grade)
        for state in states
        for sigma, bound, at_hz, grade in zip(
            state.sigma_db,
            state["sigma_bound_db"],
            state["frequency_hz"],
            state.grades,
            strict=True,
        )
        if grade <= FAIL
    ]
    if not graded:
        text = "No logged frequency lies between the start frequency and ten times that frequency."
        findings = findings or [
            Finding(
                "inconclusive", text, "log that range", code="no_frequency_judged", key="start_hz"
            )
        ]
        context.judge("uniformity", findings, "", clause=REVERBERATION)
        return
    _, value, bound, at_hz, name, grade = max(graded)
    exceptions = count(len(context.exceptions), "frequency", "frequencies")
    has_too_many = grade == EXCEPTION and any(finding.status == "fail" for finding in findings)
    context.judge(
        "uniformity",
        findings,
        f"σ is at worst {value:.2f} dB, in the {name} chamber at {hertz(at_hz)}. It exceeds its "
        f"acceptance limit by up to 1 dB at {exceptions}; three in an octave are allowed.",
        value=value,
        bound=bound + physics.EXCEPTION_DB * (grade >= EXCEPTION and not has_too_many),
        unit="dB",
        clause=REVERBERATION,
    )


def _findings(state: _State) -> Iterator[Finding]:
    frequency_hz, grades, chamber = state["frequency_hz"], state.grades, f"the {state.name} chamber"
    if (failed := grades == FAIL).any():
        where = describe_ranges(frequency_hz, failed)
        text = f"In {chamber}, σ exceeds its acceptance limit by more than 1 dB at {where}."
        yield Finding(
            "fail",
            text,
            _REMEDY,
            code="not_uniform",
            key="start_hz",
            values={"state": state.name, **affected(frequency_hz, failed)},
        )
    if (too_many := state.breaches & ~failed).any():
        text = (
            f"In {chamber}, σ exceeds its acceptance limit at more than three frequencies in the "
            f"octave from {hertz(frequency_hz[too_many][0])}."
        )
        yield Finding(
            "fail",
            text,
            _REMEDY,
            code="too_many_exceptions",
            key="start_hz",
            values={"state": state.name, **affected(frequency_hz, too_many)},
        )
    yield from too_few_steps(f"The {state.name} log", frequency_hz, state["steps"])
    if (few := (grades == UNKNOWN) & (state["steps"] >= physics.MIN_STEPS)).any():
        fewest = count(int(state["positions"][few].min()), "position")
        text = f"The {state.name} log has only {fewest} at {describe_ranges(frequency_hz, few)}."
        remedy = "log eight positions up to ten times the start frequency, and three above"
        yield Finding(
            "inconclusive",
            text,
            remedy,
            code="too_few_positions",
            key=state.name,
            values=affected(frequency_hz, few),
        )
