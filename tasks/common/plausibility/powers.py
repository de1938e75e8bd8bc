"""Calibration logs whose forward power cannot be the power that made the field."""

from typing import Any

import numpy as np

from emcflow.physics.plausibility import max_field_v_per_m
from emcflow.readers.logs import find_roles, read_log
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import FileSpec, Source
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.uniform_field import UniformField
from emcflow.schemas.manifests.validations import Probed
from emcflow.schemas.model import find
from emcflow.tasks.common.plausibility import report
from emcflow.tasks.common.sweeps.probe_logs import FORWARD, REVERSE
from emcflow.tasks.context import Context

_TOLERANCE_DB = 1.0
_NEAREST_ANTENNA_M = 1.0  # IEC 61000-4-3 prefers 3 m
_REFLECTION_DB = 6.0  # a wave from the floor can double the field


def check_powers(context: Context[Any]) -> None:
    """Report a forward power that is too low. It would make every later test too weak."""
    if isinstance(context.manifest, Probed):
        _check_reverse_power(context)
    if isinstance(context.manifest, UniformField):
        _check_field_for_power(context)


def _check_reverse_power(context: Context[Probed]) -> None:
    """No result uses the reverse power, but it shows if two meters or titles were exchanged."""
    for key in ("points", "file", "empty", "loaded"):
        for _, spec in list(find(getattr(context.manifest, key, None), FileSpec))[:1]:
            excess_db = _reverse_over_forward_db(context, spec)
            if excess_db > _TOLERANCE_DB:
                text = (
                    f"In {spec.file}, the reverse power is {excess_db:.0f} dB over the forward "
                    "power, but a passive load cannot return more than it receives."
                )
                remedy = "check the two columns, and the stated coupling factor"
                report(
                    context,
                    Finding(
                        "warning",
                        text,
                        remedy,
                        code="reverse_over_forward",
                        key="forward_coupling_db",
                        values={"file": spec.file, "excess_db": excess_db},
                    ),
                )


def _reverse_over_forward_db(context: Context[Probed], spec: FileSpec) -> float:
    """Return the median over a log, or minus infinity if it lacks a power or its unit."""
    columns, roles = [FORWARD, REVERSE], {FORWARD.role, REVERSE.role}
    own = {
        name: {role: value for role, value in getattr(spec, name).items() if role in roles}
        for name in ("columns", "units")
    }
    spec = spec.model_copy(update=own)
    try:
        if REVERSE.role not in find_roles(context.load(spec.file), spec, columns):
            return -np.inf
        powers_dbm = read_log(Source((spec,)), context.load, columns).numbers
    except InputError:
        return -np.inf
    excess_db = np.median(powers_dbm[REVERSE.role] - powers_dbm[FORWARD.role])
    return float(excess_db) - context.manifest.forward_coupling_db


def _check_field_for_power(context: Context[UniformField]) -> None:
    rows = context.tables["measurements"]
    power_w = 10 ** (rows["forward_power_dbm"].to_numpy() / 10 - 3)
    possible = max_field_v_per_m(rows["frequency_hz"].to_numpy(), power_w, _NEAREST_ANTENNA_M)
    ratio = float(np.median(rows["field_v_per_m"].to_numpy() / possible))
    if ratio > 10 ** (_REFLECTION_DB / 20):
        text = (
            f"The field is {20 * np.log10(ratio):.0f} dB stronger than any EMC antenna can make "
            f"from the logged forward power, even at {_NEAREST_ANTENNA_M:g} m."
        )
        remedy = "check the stated coupling factor and the units"
        finding = Finding("warning", text, remedy, code="field_too_high", key="forward_coupling_db")
        report(context, finding)
