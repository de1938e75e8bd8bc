import math

import pytest

from emcflow.demo.example_lab import cells, study

pytestmark = pytest.mark.slow

STUDY, FINAL, PRODUCT = "round-robin/study", "round-robin/final", "emission/gateway"


@pytest.fixture(scope="module")
def lab(module_lab):
    cells.write(module_lab)
    study.write(module_lab)
    module_lab.run()
    return module_lab


def test_the_cells_common_bias_is_recovered(lab):
    table = lab.table(STUDY, "correction")
    clean = table[~table["frequency_hz"].between(*study.REFLECTION_HZ)]
    planted = 10 * math.log10(3 / study.TRUE_DIRECTIVITY) + study.CELL_BIAS_DB / 4
    assert clean["mean_difference_db"].mean() == pytest.approx(planted, abs=0.1)
    covered = (clean["mean_difference_low_db"] < planted) & (
        planted < clean["mean_difference_high_db"]
    )
    assert covered.mean() > 0.9
    assert lab.status(STUDY, "correction_helps") == "pass"


def test_the_planted_bias_and_outlier_are_recovered(lab):
    members = lab.table(STUDY, "members").set_index("site")
    assert list(members["role"]) == ["cell"] * 4 + ["reference"] * 5
    assert members.loc[study.BIASED_CELL, "bias_db"] == pytest.approx(study.CELL_BIAS_DB, abs=0.1)
    assert list(members.index[members["finding"] != "consistent"]) == [study.OUTLYING_SITE]
    rows = lab.table(STUDY, "consistency")
    rows = rows[rows["member"] == f"round-robin/{study.OUTLYING_SITE}"]
    inside = rows[rows["frequency_hz"].between(*study.REFLECTION_HZ)]
    assert inside["deviation_db"].mean() == pytest.approx(study.REFLECTION_DB, abs=0.3)
    assert inside["apart"].mean() > 0.9
    assert study.OUTLYING_SITE in lab.verdict(STUDY, "en_numbers").detail


def test_the_pattern_factor_is_recovered(lab):
    # 0.8 dB·cos(angle) at 1 GHz: the six half-differences square to 0.64·(½+1+½+0+½+1)/2.
    pattern = lab.table(STUDY, "correction")["pattern_db"].iloc[-1]
    assert pattern == pytest.approx(math.sqrt(0.64 * 1.75 / 7), abs=0.01)


def test_the_products_verdict_uses_correction_and_uncertainty(lab):
    field = lab.table(PRODUCT, "field")
    worst = field.loc[field["margin_db"].idxmin()]
    assert worst["field_dbuv_m"] > worst["limit_dbuv_m"]
    assert worst["excess_db"] > 0
    level = worst["field_dbuv_m"] - worst["correction_db"] + worst["excess_db"]
    assert worst["margin_db"] == pytest.approx(worst["limit_dbuv_m"] - level)
    assert lab.result(PRODUCT).record.status == "pass"


def test_one_changed_file_recomputes_exactly_what_is_downstream(lab):
    def keys():
        return {name: pointer.key for name, pointer in lab.store.pointers().items()}

    def computed():
        return {name: lab.result(name).record.computed_at for name in keys()}

    before, times = keys(), computed()
    path = lab.root / "round-robin/sac-west/vertical.csv"
    original = path.read_bytes()
    header, first, *rest = original.splitlines(keepends=True)
    path.write_bytes(b"".join([header, first.split(b",")[0] + b",40\n", *rest]))
    try:
        lab.run()
        downstream = {"round-robin/sac-west", STUDY, FINAL, PRODUCT}
        assert {name for name, key in keys().items() if key != before[name]} == downstream
        assert {name for name, time in computed().items() if time != times[name]} == downstream
        assert lab.store.pointer(PRODUCT).history[-1].reasons == (f"upstream {FINAL} changed",)
    finally:
        path.write_bytes(original)
        lab.run()


def test_the_highest_signals_call_a_corrected_field_corrected(lab):
    signals = lab.page(PRODUCT).split("Highest signals")[1].split("</table>")[0]
    assert "Predicted corrected field" in signals
