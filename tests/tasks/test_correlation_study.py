"""Studies, and the campaigns that apply their correction or a budget."""

import numpy as np
import pytest

from emcflow.engine.run import run_labs
from emcflow.storage.lab_address import open_lab
from emcflow.tasks.kinds.correlation_study.page import sections

LINES = np.arange(3, 13) * 10e6
GTEM = {"type": "gtem", "width_m": 1.6, "septum_height_m": 0.8, "gap_m": 0.288}


def toml(keys):
    return "".join(f"{key} = {value}\n" for key, value in keys.items() if value is not None)


def trace(lab, path, frequency_hz, level, unit="dBuV"):
    lab.csv(path, {"Frequency (Hz)": frequency_hz, f"Level ({unit})": level + 0 * frequency_hz})


def cell(lab, name, level=0.0, frequency_hz=LINES, description=GTEM, **keys):
    """A cell whose correlated field is 40 dBµV/m + `level`, from eq. A.1 and A.5 worked by hand."""
    site = keys.pop("on", name)
    lab.site(site, **description, field_factor=8.0)
    k = 2 * np.pi * frequency_hz / 299_792_458
    field_per_volt = 376.73 * k / (2 * np.pi * 8.0 * np.sqrt(50)) / 3
    for axis, share in zip("xyz", (0.5, 0.3, 0.2), strict=True):
        voltage = 40 + level - 20 * np.log10(field_per_volt) + 10 * np.log10(share)
        trace(lab, f"{name}/{axis}.csv", frequency_hz, voltage)
    defaults = {
        "kind": '"emission"',
        "site": f'"{site}"',
        "eut": '"comb"',
        "date": "2026-04-01",
        "detector": '"quasi-peak"',
        "target": '{ type = "far", distance_m = 3 }',
        "traces": '{ x = "x.csv", y = "y.csv", z = "z.csv" }',
    }
    lab.campaign(name, toml(defaults | keys))


def site(lab, name, level=0.0, frequency_hz=LINES, site_type="far", **keys):
    """A site whose larger polarisation is 40 dBµV/m + `level`."""
    place = keys.pop("on", name)
    lab.site(place, type=site_type)
    trace(lab, f"{name}/h.csv", frequency_hz, 40 + level, "dBuV/m")
    trace(lab, f"{name}/v.csv", frequency_hz, 33 + level, "dBuV/m")
    defaults = {
        "kind": '"site-emission"',
        "site": f'"{place}"',
        "eut": '"Comb"',
        "date": "2026-04-02",
        "detector": '"quasi-peak"',
        "distance_m": 3,
        "traces": '{ horizontal = "h.csv", vertical = "v.csv" }',
    }
    lab.campaign(name, toml(defaults | keys))


def study(lab, keys='eut = "comb"'):
    lab.campaign("study", f'kind = "correlation-study"\n{keys}')
    lab.run()


def correction(lab, column="correction_db"):
    return lab.table("study", "correction")[column].to_numpy()


def members(lab):
    return list(lab.table("study", "members")["member"])


def budget(lab, expanded_db, keys="", name="budget"):
    inputs = f'inputs = [{{ name = "all", value_db = {expanded_db}, k = 2 }}]'
    lab.campaign(name, f'kind = "uncertainty-budget"\ntrials = 10_000\n{inputs}\n{keys}')


@pytest.fixture
def pair(lab):
    """Two cells that read 3 dB over two sites."""
    for name in ("c1", "c2"):
        cell(lab, name, 3)
    for name in ("s1", "s2"):
        site(lab, name)
    return lab


def test_every_term_by_hand(lab):
    for name, level in {"c1": 2, "c2": 4, "c3": 6}.items():
        cell(lab, name, level)
    for name, level in {"s1": -1, "s2": 0, "s3": 1}.items():
        site(lab, name, level)
    study(lab, 'cells = ["c1", "c2", "c3"]\nreferences = ["s1", "s2", "s3"]')
    assert correction(lab, "mean_difference_db") == pytest.approx(4, abs=1e-6)
    assert correction(lab, "spread_difference_db") == pytest.approx(1, abs=1e-6)
    assert correction(lab) == pytest.approx(3, abs=1e-6)
    assert (correction(lab, "correction_low_db") < correction(lab, "mean_difference_low_db")).all()
    bias = lab.table("study", "members")["bias_db"]
    assert list(bias) == pytest.approx([-3, 0, 3, -1.5, 0, 1.5], abs=1e-6)
    left_out = lab.table("study", "residuals").query("member == 'c1'")
    assert left_out["corrected_db"].to_numpy() == pytest.approx(2 - (5 - (2**0.5 - 1)), abs=1e-6)
    assert lab.status("study", "cell_count") == lab.status("study", "reference_count") == "warning"
    assert lab.status("study", "correction_helps") == "pass"
    assert "pattern factor is taken as 0" in " ".join(lab.result("study").record.notes)


def test_a_correction_that_does_not_help_is_a_warning(pair):
    cell(pair, "c2", -3)
    study(pair)
    assert pair.status("study", "correction_helps") == "warning"


def test_one_cell_and_one_site_give_a_page_without_an_interval(lab):
    cell(lab, "c1", 2)
    site(lab, "s1")
    study(lab)
    assert correction(lab) == pytest.approx(2, abs=1e-6)
    assert not sections(lab.result("study"))[0].blocks[1].bands
    assert lab.status("study", "outliers") is None


def test_lines_are_matched_across_grids_and_a_missing_one_is_reported(pair):
    site(pair, "s1", frequency_hz=LINES + 80e3)
    site(pair, "s2", frequency_hz=np.delete(LINES, 4) - 50e3)
    study(pair)
    assert list(correction(pair, "frequency_hz")) == list(np.delete(LINES, 4))
    assert pair.table("study", "dropped_lines").to_numpy().tolist() == [[70e6, "s2"]]
    assert (
        pair.status("study", "line_matching") == pair.status("study", "line_spacing") == "warning"
    )
    study(pair, 'eut = "comb"\ntolerance_hz = 10e3')
    assert "no line is present in every member" in pair.error("study")


@pytest.mark.parametrize("spacing", ["", "comb_spacing_hz = 10e6"])
def test_the_noise_between_swept_lines_never_enters_the_factor(lab, spacing):
    sweep = np.arange(25e6, 125e6, 250e3)
    on_line = sweep % 10e6 == 0
    cell(lab, "c1", np.where(on_line, 3, -30), sweep)
    site(lab, "s1", np.where(on_line & (sweep != 50e6), 0, -15), sweep)
    study(lab, f'eut = "comb"\n{spacing}')
    assert list(correction(lab, "frequency_hz")) == list(np.delete(LINES, 2))
    assert correction(lab) == pytest.approx(3, abs=1e-6)


def test_a_line_under_an_ambient_signal_is_left_out(pair):
    trace(pair, "s1/ambient.csv", LINES, np.where(LINES == 100e6, 39, 10), "dBuV/m")
    site(pair, "s1", ambient='"ambient.csv"')
    study(pair)
    assert list(pair.table("study", "dropped_lines")["frequency_hz"]) == [100e6]


def test_a_noise_source_is_interpolated(lab):
    fine = np.arange(27e6, 126e6, 3.3e6)
    cell(lab, "c1", 5 * np.log10(fine / 30e6), fine)
    site(lab, "s1")
    study(lab, 'eut = "comb"\nsource_type = "noise"')
    assert correction(lab) == pytest.approx(5 * np.log10(LINES / 30e6), abs=1e-6)


@pytest.mark.parametrize(
    ("write", "keys", "message"),
    [
        (site, {"eut": '"other"'}, "mix sources"),
        (site, {"distance_m": 10}, "10 m in free space (s2)"),
        (site, {"site_type": "oats"}, "3 m over ground (s2)"),
        (site, {"detector": '"peak"'}, "mix detectors"),
        (site, {"on": "s1"}, "s1 would count 2 times"),
        (cell, {"description": GTEM | {"type": "tem"}}, "mix cell types"),
        (cell, {"description": GTEM | {"septum_height_m": 1.0}}, "mix cell sizes"),
        (cell, {"target": None}, "c2 has no field"),
    ],
)
def test_unlike_members_are_refused(pair, write, keys, message):
    write(pair, "s2" if write is site else "c2", **keys)
    study(pair, 'cells = ["c1", "c2"]\nreferences = ["s1", "s2"]')
    assert message in pair.error("study")


def test_cells_correlated_differently_are_a_warning(pair):
    cell(pair, "c2", directivity=1.5)
    study(pair)
    assert "different directivity" in pair.verdict("study", "same_conditions").detail


def test_members_join_by_themselves(pair):
    cell(pair, "product", on="c1", eut='"product"', date="2026-09-01")
    cell(pair, "corrected", on="c1", correction='"study"', date="2026-09-01")
    study(pair)
    assert members(pair) == ["c1", "c2", "s1", "s2"]
    site(pair, "s3")
    site(pair, "s1-again", on="s1", date="2026-08-01")
    pair.run()
    assert members(pair) == ["c1", "c2", "s1-again", "s2", "s3"]
    study(pair, 'eut = "comb"\nuntil = 2026-06-30\nexclude = ["S2"]\ncells = ["c2"]')
    assert members(pair) == ["c2", "s1", "s3"]


@pytest.mark.stored
def test_a_study_chooses_across_labs(lab, tmp_path):
    other = type(lab)(tmp_path / "partner")
    other.root = tmp_path / "partner"
    cell(lab, "c1", 2)
    site(lab, "s1", 1)
    site(other, "s1", -1)
    lab.campaign("study", 'kind = "correlation-study"\neut = "comb"')
    run_labs([open_lab(lab.root), open_lab(other.root)], lab.store_path)
    assert list(lab.table("lab:study", "members")["site"]) == ["lab:c1", "lab:s1", "partner:s1"]


def test_en_numbers_come_from_own_and_given_budgets(pair):
    budget(pair, 0.3)
    budget(pair, 0.4, name="given")
    site(pair, "s1", 1, uncertainty='"budget"')
    study(pair, 'eut = "comb"\nbudgets = { s2 = "given" }')
    largest = pair.table("study", "members")["largest_en"]
    assert list(largest) == pytest.approx([np.nan, np.nan, 2, 2], nan_ok=True)
    assert pair.status("study", "en_numbers") == "warning"


def product(lab, **keys):
    keys = {"on": "c1", "eut": '"product"', "correction": '"study"'} | keys
    cell(lab, "product", **keys)
    study(lab)


def test_the_correction_is_interpolated_over_log_frequency(pair):
    for name, offset in (("c1", 1e-8), ("c2", -1e-8)):  # equal, but not copies
        cell(pair, name, 6 * np.log10(LINES / 30e6) + offset)
    between = np.array([35e6, 77e6, 120e6])
    product(pair, on="newcomer", frequency_hz=between)
    corrected = pair.table("product", "field")["corrected_dbuv_m"].to_numpy()
    assert corrected == pytest.approx(40 - 6 * np.log10(between / 30e6), abs=1e-6)
    assert "interpolated across" not in pair.verdict("product", "correction").detail


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"on": "x", "description": GTEM | {"type": "tem"}}, "cells of type gtem"),
        ({"on": "x", "description": GTEM | {"width_m": 2.0}}, "width_m = 1.6"),
        ({"target": '{ type = "far", distance_m = 10 }'}, "3 m in free space"),
        ({"target": '{ type = "oats", distance_m = 3 }'}, "3 m over ground"),
        ({"frequency_hz": LINES + 1e6}, "never extrapolated"),
        ({"frequency_hz": LINES - 0.1e6}, "never extrapolated"),
        ({"correction": '"s1"'}, "kind correlation-study"),
    ],
)
def test_a_correction_is_refused_where_it_does_not_hold(pair, keys, message):
    product(pair, **keys)
    assert message in pair.error("product")


def test_the_factor_of_one_cell_holds_for_that_cell_only(lab):
    cell(lab, "c1", 2)
    site(lab, "s1")
    product(lab)
    assert lab.verdict("product", "correction").remedy == "correct the check cell count of study"
    product(lab, on="c2")
    assert "holds for c1 only" in lab.error("product")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"directivity": 1.5}, '"Directivity" is 3 for the study'),
        ({"on": "x", "description": {"type": "gtem"}}, "study's size"),
        ({"frequency_hz": np.array([60e6, 70e6])}, "first from 60 MHz to 80 MHz"),
    ],
)
def test_a_correction_that_may_not_apply_is_a_warning(pair, keys, words):
    site(pair, "s2", frequency_hz=np.delete(LINES, 4))
    product(pair, **({"frequency_hz": LINES[:3]} | keys))
    verdict = pair.verdict("product", "correction")
    assert verdict.status == "warning"
    assert words in verdict.detail


def test_the_excess_of_each_band_comes_off_the_margin(lab):
    bands = "{ from_hz = 30e6, to_hz = 60e6, reference_expanded_db = 5 }, "
    budget(lab, 6, f"bands = [{bands}{{ from_hz = 60e6, to_hz = 120e6 }}]")
    cell(lab, "product", -2, limit='"cispr32-b"', uncertainty='"budget"')  # 40 dBµV/m at 3 m
    lab.run()
    margin = lab.table("product", "field")["margin_db"].to_numpy()
    assert margin == pytest.approx(np.where(LINES <= 60e6, 1, 2), abs=1e-6)
    assert "no reference value" in " ".join(lab.result("product").record.notes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("bands = [{ from_hz = 30e6, to_hz = 100e6 }]", "needed at 110 MHz to 120 MHz"),
        ('template = "immunity"', "template for immunity"),
    ],
)
def test_a_budget_is_refused_where_it_does_not_hold(lab, keys, message):
    budget(lab, 6, keys)
    cell(lab, "product", uncertainty='"budget"')
    lab.run()
    assert message in lab.error("product")


def test_the_budget_of_another_cell_is_a_warning(lab):
    lab.site("other", **GTEM)
    budget(lab, 6, 'site = "other"')
    cell(lab, "product", uncertainty='"budget"')
    lab.run()
    assert lab.status("product", "uncertainty_budget") == "warning"


def test_a_sweep_whose_lines_cannot_be_told_is_a_warning(lab):
    sweep = np.arange(25e6, 125e6, 250e3)
    cell(lab, "c1", np.where(sweep % 10e6 == 0, 8, 0), sweep)
    site(lab, "s1", 0, sweep)
    study(lab)
    assert lab.status("study", "line_matching") == "warning"


def test_a_product_inherits_the_studys_warning_on_correction_helps(pair):
    cell(pair, "c2", -3)
    product(pair)
    assert "differ from the sites' mean" in pair.verdict("product", "correction").detail


def test_a_product_is_warned_of_an_outlier_in_its_correction(pair):
    site(pair, "s3", np.where(LINES == 100e6, 15, 0))
    product(pair)
    verdict = pair.verdict("product", "correction")
    assert verdict.status == "warning"
    assert "s3 is an outlier" in verdict.detail


def test_a_copied_member_is_named_to_the_product(pair):
    for name in ("s1", "s2"):
        site(pair, name, np.sin(LINES))
    product(pair)
    assert "s1 and s2 have exactly the same levels" in pair.verdict("product", "correction").detail


def test_a_reference_in_one_polarisation_is_named_to_the_product(pair):
    site(pair, "s1", traces='{ vertical = "v.csv" }')
    product(pair)
    assert "Only the vertical" in pair.verdict("product", "correction").detail


def test_an_error_that_all_references_share_is_named_to_the_product(pair):
    for name in ("s1", "s2"):
        site(pair, name, preamplifier_db=30)
    product(pair)
    assert pair.verdict("study", "correction_size").value == pytest.approx(33)
    assert pair.status("product", "correction") == "warning"


@pytest.mark.parametrize("template", ["", 'template = "emission-below-1ghz"'])
def test_beyond_its_validation_a_budget_is_inconclusive(lab, write_validation, template):
    cell(lab, "product", uncertainty='"budget"')  # from 30 MHz; the validation from 100 MHz
    write_validation()
    line = 'inputs = [{ name = "Field non-uniformity", from_validation = "val" }]'
    lab.campaign("budget", f'kind = "uncertainty-budget"\ntrials = 10_000\n{template}\n{line}')
    assert lab.run().processed
    verdict = lab.verdict("product", "uncertainty_budget")
    assert (verdict.status, "30 MHz to 90 MHz" in verdict.detail) == ("inconclusive", True)


def test_a_template_is_never_stretched(lab):
    budget(lab, 6, 'template = "emission-above-1ghz"')
    cell(lab, "product", uncertainty='"budget"')
    lab.run()
    assert "also needed at 30 MHz to 120 MHz" in lab.error("product")
