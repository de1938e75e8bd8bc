"""Published totals and inputs of uncertainty budgets."""

from functools import partial

import numpy as np

from emcflow.demo.self_test.check import Check
from emcflow.physics import uncertainty, uncertainty_inputs
from emcflow.schemas.budget_templates import TEMPLATES, TemplateName
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.kinds.uncertainty_budget.lines import Entry
from emcflow.tasks.kinds.uncertainty_budget.measured import IDEAL_CABLE


def _total(template: TemplateName, k: float) -> float:
    lines = TEMPLATES[template].lines
    standard = np.array([Entry(line, "template", "").quantity.standard_db for line in lines])
    return k * uncertainty.combined(standard, np.eye(len(lines)))


def _table(name: str, template: TemplateName, expected: float, k: float) -> Check:
    source = f"{DRAFT}, {TEMPLATES[template].table}"
    return Check(name, source, expected, 0.01, "dB", partial(_total, template, k))


def _mismatch(side: int) -> float:
    reach = uncertainty_inputs.mismatch_reach(np.array([0.23]), np.array([0.33]), IDEAL_CABLE)
    return uncertainty_inputs.mismatch_bounds(float(reach[0]))[side]


def _noise() -> float:
    return uncertainty_inputs.noise_field(6.0, 120e3, "quasi-peak", 9.8, 2.0)


CHECKS = (
    _table("Expanded uncertainty, emission to 1 GHz", "emission-below-1ghz", 6.82, k=2),
    _table("Expanded uncertainty, emission from 1 GHz", "emission-above-1ghz", 5.97, k=2),
    _table("Combined uncertainty, immunity", "immunity", 1.70, k=1),
    _table("Expanded uncertainty, immunity", "immunity", 3.39, k=2),
    Check("Mismatch, upper bound", f"{DRAFT}, eq. F.4", 0.64, 0.005, "dB", partial(_mismatch, 0)),
    Check("Mismatch, lower bound", f"{DRAFT}, eq. F.4", 0.69, 0.005, "dB", partial(_mismatch, 1)),
    Check("Receiver noise as a field", f"{DRAFT}, note F5", 9, 0.5, "dBµV/m", _noise),
    Check(
        "Noise under a 37 dBµV/m limit", f"{DRAFT}, note F5", 28, 0.5, "dB", lambda: 37 - _noise()
    ),
)
