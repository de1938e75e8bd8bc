import math
import statistics
from textwrap import dedent

import GTC
import numpy as np
import pytest

from emcflow.physics.field_factor import rectangular_field_factor
from emcflow.schemas.manifests.uncertainty_budget import TEMPLATE
from emcflow.tasks.kinds.uncertainty_budget.page import sections

F1 = 'template = "emission-below-1ghz"\n'
TWO_BANDS = """
bands = [{name = "low", from_hz = 1e8, to_hz = 2e8}, {name = "high", from_hz = 2e8, to_hz = 4e8}]
"""
CELL = {"type": "gtem", "width_m": 1.6, "septum_height_m": 0.8, "gap_m": 0.288}
POINTS = [(-0.2, 0.2), (0.2, 0.2), (0.0, 0.4), (-0.2, 0.6), (0.2, 0.6)]
SIGNS = [1, -1, 0, -1, 1]  # their standard deviation is 1


def run(lab, manifest):
    lab.campaign("budget", 'kind = "uncertainty-budget"\ntrials = 20_000\n' + dedent(manifest))
    lab.run()


def line(lab, name):
    return lab.table("budget", "inputs").set_index("name").loc[name]


def expanded(lab):
    return list(lab.table("budget", "summary")["expanded_db"])


def validation(lab, sigma_db=(1.0, 1.5, 2.0, 0.5), ideal=False):
    lab.site("cell", **CELL)
    manifest = 'kind = "cell-validation"\nsite = "cell"\ndate = 2026-03-02\n'
    for index, ((x, y), sign) in enumerate(zip(POINTS, SIGNS, strict=True)):
        factor = float(rectangular_field_factor(1.6, 0.8, 0.288, x, y)) if ideal else 8.0
        field = factor * 10 ** (sign * np.array(sigma_db) / 20)
        lab.csv(
            f"validation/{index}.csv",
            {
                "Frequency (MHz)": [100, 200, 300, 400],
                "Forward power (dBm)": 30.0,
                "Ex (V/m)": 0.1 + index / 100,
                "Ey (V/m)": field,
                "Ez (V/m)": 0.1,
            },
        )
        manifest += f'[[points]]\nx_m = {x}\ny_m = {y}\nfile = "{index}.csv"\n'
    lab.campaign("validation", manifest)


@pytest.mark.parametrize(
    ("template", "printed"),
    [("emission-below-1ghz", 6.82), ("emission-above-1ghz", 5.97), ("immunity", 3.39)],
)
def test_templates_give_the_printed_totals(lab, template, printed):
    run(lab, f'template = "{template}"')
    assert expanded(lab) == pytest.approx([printed], abs=0.006)
    assert lab.table("budget", "inputs")["share_percent"].sum() == pytest.approx(100)
    assert lab.result("budget").record.status == "pass"


def test_the_misprinted_directivity_is_kept_until_it_is_overridden(lab):
    run(lab, F1)
    assert "prints u = 1.2 dB" in lab.result("budget").record.notes[0]
    run(lab, F1 + 'inputs = [{ name = "directivity", plus_db = 0, minus_db = -1.5 }]')
    assert expanded(lab) == pytest.approx([6.44], abs=0.006)
    assert not lab.result("budget").record.notes
    assert line(lab, "EUT directivity")["centre_db"] == -0.75


def test_an_override_keeps_what_it_does_not_say(lab):
    run(
        lab,
        F1
        + """inputs = [
            { name = "cable  ATTENUATION", value_db = 0.5 },
            { name = "Manipulator", sensitivity = 0.5 },
            { name = "Separation", value_db = 0.4, k = 2 },
            { name = "Pulse repetition", omit = true },
        ]""",
    )
    assert line(lab, "Cable attenuation")["standard_db"] == 0.25
    assert line(lab, "Manipulator")["contribution_db"] == pytest.approx(1 / math.sqrt(3))
    assert line(lab, "Separation")["standard_db"] == 0.2
    assert len(lab.table("budget", "inputs")) == 10


@pytest.mark.parametrize(
    "added",
    [
        '{ name = "Manipulater", value_db = 1, k = 1 }',
        '{ name = "VSWR", mismatch = { source.vswr = 1.2, receiver.vswr = 2 } }',
    ],
)
def test_a_line_that_may_count_twice_is_a_warning(lab, added):
    run(lab, f"{F1}inputs = [{added}]")
    assert lab.status("budget", "template") == "warning"


def test_sensitivities_correlations_and_readings_agree_with_gtc(lab):
    readings = [40.1, 40.9, 40.4, 39.8, 40.3]
    run(
        lab,
        f"""
        inputs = [
            {{ name = "a", value_db = 1.0, k = 2, sensitivity = -2 }},
            {{ name = "b", value_db = 1.5, distribution = "triangular" }},
            {{ name = "c", readings_db = {readings}, averaged = 5 }},
        ]
        correlations = [{{ inputs = ["B", "a"], coefficient = 0.6 }}]
        """,
    )
    a = GTC.ureal(0, 0.5, independent=False)
    b = GTC.ureal(0, GTC.type_b.triangular(1.5), independent=False)
    GTC.set_correlation(0.6, a, b)
    assert expanded(lab) == pytest.approx([2 * (-2 * a + b + GTC.type_a.estimate(readings)).u])
    assert sections(lab.result("budget"))[0].blocks[1].title == "Correlations"


def test_few_readings_that_dominate_make_k_2_too_small(lab):
    run(lab, 'inputs = [{ name = "Repeatability", readings_db = [1, 2, 3] }]')
    verdict = lab.verdict("budget", "coverage")
    assert expanded(lab) == [2]
    assert (verdict.status, verdict.value) == ("warning", pytest.approx(4.30, abs=0.25))


@pytest.mark.parametrize(
    ("plus_db", "minus_db", "reference", "status"),
    [
        (1.5, 0, "reference_expanded_db = 6.3", "pass"),
        (0, 1.5, "reference_expanded_db = 6.3", "pass"),
        (1.5, 0, "", "pass"),
        (1.5, 0, "reference_expanded_db = 5.4", "warning"),
        (3.5, 0, "reference_expanded_db = 6.3", "warning"),
        (0, 3.5, "reference_expanded_db = 6.3", "warning"),
        (12, 0, "", "warning"),
    ],
)
def test_a_one_sided_line_warns_only_if_it_can_hide_an_excess(
    lab, plus_db, minus_db, reference, status
):
    """The interval ends near a + 1.96·√(2.5² + a²/3), where a is half the line's span."""
    bounds = f'plus_db = {plus_db}, minus_db = {minus_db}, distribution = "rectangular"'
    inputs = f'{{ name = "Site", value_db = 5, k = 2 }}, {{ name = "Directivity", {bounds} }}'
    run(lab, f"{reference}\ninputs = [{inputs}]")
    half_db, verdict = (plus_db + minus_db) / 2, lab.verdict("budget", "coverage")
    assert verdict.value == pytest.approx(
        half_db + 1.96 * np.hypot(2.5, half_db / 3**0.5), rel=0.03
    )
    assert verdict.status == lab.result("budget").record.status == status
    assert ("may hide an excess" in verdict.detail) == (status == "warning" and bool(reference))
    assert ("off centre" in verdict.detail) == (status == "pass")


def test_a_high_reference_does_not_excuse_an_interval_that_is_too_wide(lab):
    inputs = 'inputs = [{ name = "Repeatability", readings_db = [1, 2, 3] }]'
    run(lab, f"reference_expanded_db = 6.3\n{inputs}")
    assert lab.status("budget", "coverage") == "warning"


def test_bands_have_their_own_templates_lines_and_references(lab):
    run(
        lab,
        F1
        + """reference_expanded_db = 7
        inputs = [{ name = "Extra", value_db = 4, k = 2, bands = ["upper"] }]
        [[bands]]
        name = "upper"
        from_hz = 1e9
        to_hz = 6e9
        template = "emission-above-1ghz"
        reference_expanded_db = 5.2
        [[bands]]
        from_hz = 30e6
        to_hz = 1e9
        """,
    )
    upper = math.hypot(5.97, 4)
    summary = lab.table("budget", "summary")
    assert list(summary["band"]) == ["30 MHz to 1 GHz", "upper"]
    assert expanded(lab) == pytest.approx([6.82, upper], abs=0.006)
    assert list(summary["excess_db"]) == pytest.approx([0, upper - 5.2], abs=0.006)
    assert lab.status("budget", "reference_uncertainty") == "warning"


def test_inputs_computed_from_numbers(lab):
    lab.site("cell", type="gtem", port_distance_m=2.0)
    run(
        lab,
        """
        site = "cell"
        [[inputs]]
        name = "Mismatch"
        mismatch = { source.reflection = 0.23, receiver.vswr = 1.985 }
        [[inputs]]
        name = "Separation"
        separation_tolerance_m = 0.1
        [[inputs]]
        name = "Noise"
        [inputs.noise_floor]
        noise_figure_db = 6
        rbw_hz = 120e3
        detector = "quasi-peak"
        conversion_db_per_m = 9.8
        cable_loss_db = 2
        limit_dbuv_m = 37
        """,
    )
    bounds = list(line(lab, "Mismatch")[["plus_db", "minus_db"]])
    assert bounds == pytest.approx([0.64, 0.69], abs=0.005)
    assert line(lab, "Separation")["standard_db"] == pytest.approx(0.4455 / 3**0.5, abs=1e-4)
    assert line(lab, "Noise")["plus_db"] == pytest.approx(0.3, abs=0.03)  # as Table F.1 has it


def touchstone(lab):
    lab.text("budget/port.s1p", "# MHz S MA R 50\n100 .1 0\n200 .2 0\n300 .5 90\n400 .1 0\n")
    lab.text("budget/rx.s1p", "# MHz S MA R 50\n100 .3 0\n200 .3 0\n300 .3 0\n400 .3 0\n")
    rows = "".join(f"{f} 0 0 .5 0 .5 0 0 0\n" for f in (100, 200, 300, 400))
    lab.text("budget/cable.s2p", "# MHz S MA R 50\n" + rows)


def test_mismatch_from_touchstone_takes_each_bands_worst(lab):
    touchstone(lab)
    ends = 'source.touchstone = "port.s1p", receiver.reflection = 0.3, cable = "cable.s2p"'
    run(lab, f'{TWO_BANDS}inputs = [{{ name = "m", mismatch = {{ {ends} }} }}]')
    reach = np.array([0.2, 0.5]) * 0.3 * 0.25
    assert list(line(lab, "m")["plus_db"]) == pytest.approx(20 * np.log10(1 + reach))


def test_mismatch_with_phases_takes_the_actual_error(lab):
    touchstone(lab)
    ends = 'source.touchstone = "port.s1p", receiver.touchstone = "rx.s1p", cable = "cable.s2p"'
    run(lab, f'inputs = [{{ name = "m", mismatch = {{ {ends}, use_phases = true }} }}]')
    assert line(lab, "m")["plus_db"] == pytest.approx(-20 * math.log10(1 - 0.2 * 0.3 * 0.25))


def test_non_uniformity_is_each_bands_largest_sigma(lab):
    validation(lab)
    run(lab, TWO_BANDS + 'inputs = [{ name = "u", from_validation = "validation" }]')
    assert expanded(lab) == pytest.approx([3, 4])


def test_a_budget_reaches_no_further_than_its_validation(lab):
    validation(lab)
    measured = 'inputs = [{ name = "Non-uniformity", from_validation = "validation" }]\n'
    run(lab, F1 + measured)
    assert list(lab.table("budget", "summary")["band"]) == ["100 MHz to 400 MHz"]
    run(lab, measured + "bands = [{ from_hz = 30e6, to_hz = 4e8 }]")
    assert "the data cover 100 MHz to 400 MHz" in lab.error("budget")


def test_refined_non_uniformity_separates_the_ideal_field(lab):
    validation(lab, ideal=True)
    run(lab, 'inputs = [{ name = "u", from_validation = "validation", refined = true }]')
    x, y = np.random.default_rng(0).uniform((-0.2, 0.2), (0.2, 0.6), (4000, 2)).T
    ideal = statistics.stdev(20 * np.log10(rectangular_field_factor(1.6, 0.8, 0.288, x, y)))
    c4 = 3 * math.sqrt(2 * math.pi) / 8  # of five points
    assert line(lab, "u")["standard_db"] == pytest.approx(math.hypot(2 / c4, ideal), abs=0.01)


def test_a_failed_validation_is_a_warning_and_another_cells_is_refused(lab):
    validation(lab, sigma_db=(1, 1, 5, 1))
    measured = 'inputs = [{ name = "u", from_validation = "validation" }]\n'
    run(lab, measured)
    assert "validation, which did not pass" in lab.verdict("budget", "validation").detail
    lab.site("other", **CELL)
    run(lab, measured + 'site = "other"')
    assert "uses a validation of cell" in lab.error("budget")


ABC = "inputs = [" + ", ".join(f'{{ name = "{n}", value_db = 1, k = 1 }}' for n in "abc") + "]\n"


def correlated(*pairs):
    rows = (f'{{ inputs = ["{a}", "{b}"], coefficient = {r} }}' for a, b, r in pairs)
    return f"{ABC}correlations = [{', '.join(rows)}]"


@pytest.mark.parametrize(
    ("manifest", "message"),
    [
        ("", "has no inputs"),
        ('inputs = [{ name = "a", value_db = 1 }]', "has no distribution"),
        ('inputs = [{ name = "a", value_db = 1, distribution = "normal" }]', "coverage factor"),
        ('inputs = [{ name = "a", value_db = 1, distribution = "u-shaped", k = 2 }]', "Remove k"),
        ('inputs = [{ name = "a", plus_db = 1 }]', "both plus_db and minus_db"),
        ('inputs = [{ name = "a", value_db = 1, readings_db = [1, 2] }]', "contradict"),
        ('inputs = [{ name = "a", value_db = 1, k = 1, bands = ["x"] }]', "not under [[bands]]"),
        (ABC.replace('"b"', '"A"'), "given twice"),
        (F1 + 'inputs = [{ name = "Manipulater", omit = true }]', 'mean "Manipulator"'),
        (F1 + "bands = [{ from_hz = 1, to_hz = 3 }, { from_hz = 2, to_hz = 4 }]", "overlap"),
        ('inputs = [{ name = "s", separation_tolerance_m = 0.1 }]', "needs a cell"),
        (correlated(("a", "z", 0.5)), 'no input "z"'),
        (correlated(("a", "a", 0.5)), "not two inputs"),
        (correlated(("a", "b", 0.5), ("b", "a", 0.2)), "correlated twice"),
        (correlated(("a", "b", 0.9), ("a", "c", 0.9)), "coefficients contradict each other"),
    ],
)
def test_bad_budgets_are_refused(lab, manifest, message):
    run(lab, manifest)
    assert message in lab.error("budget")


def test_the_manifest_template_runs(lab):
    lab.campaign("budget", TEMPLATE)
    lab.run()
    assert lab.status("budget", "template") == "pass"
