"""The simulated transient and line examples: what was planted is found, and their pages draw."""

import tomllib
from importlib import import_module

import pytest

from emcflow.demo.example_lab import cells, lines, transients
from emcflow.tasks.registry import KINDS

pytestmark = pytest.mark.slow

OUTCOMES = {
    "transients/hemp-r4": "pass",
    "transients/hemp-ideal-pulse": "fail",
    "transients/fidelity": "pass",
    "lines/four-septum": "pass",
    "lines/line-over-car": "pass",
}
SPARE = {
    "hemp": 'site = "gtem-1"\nlevel = "R1"',
    "four-septum": "side_m = 1\nseptum_width_m = 0.4\nseptum_spacing_m = 0.8\nlength_m = 2",
    "tls": 'site = "vehicle-hall"\nmax_frequency_hz = 1e6\ncoupling_ratio = 2',
}


@pytest.fixture(scope="module")
def examples(module_lab):
    cells.write(module_lab)
    transients.write(module_lab)
    lines.write(module_lab)
    for kind, keys in SPARE.items():
        module_lab.campaign(kind, f'kind = "{kind}"\n{keys}')
    module_lab.run()
    return module_lab


def test_outcomes(examples):
    assert {name: examples.result(name).record.status for name in OUTCOMES} == OUTCOMES


def test_planted_values_are_recovered(examples):
    reflections = examples.table("transients/hemp-r4", "pulses")["reflection_percent"]
    assert reflections.to_numpy() == pytest.approx(3, abs=0.5)
    assert list(examples.table("lines/four-septum", "resonances")["frequency_hz"]) == [560e6]
    line = examples.result("lines/line-over-car")
    assert line.facts["measured_coupling_ratio"] == pytest.approx(1.7, abs=0.02)
    assert line.table("measured_resonances")["shift_percent"].median() == pytest.approx(
        -1.5, abs=0.1
    )


@pytest.mark.parametrize("campaign", [*OUTCOMES, *SPARE])
def test_pages_draw_with_much_and_with_little(examples, campaign):
    result = examples.result(campaign)
    sections = KINDS[result.kind].sections(result)
    assert sections and all(section.blocks for section in sections)


@pytest.mark.parametrize("kind", ["hemp", "transient-fidelity", "four-septum", "tls"])
def test_templates_are_valid(kind):
    model = KINDS[kind].manifest
    template = import_module(model.__module__).TEMPLATE
    assert model.model_validate(tomllib.loads(template)).kind == kind
