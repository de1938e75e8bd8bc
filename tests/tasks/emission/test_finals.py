"""From a peak scan to a verdict: which finals are asked for, and what each of them decides."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import emcflow


def test_each_signal_is_asked_for_once_at_its_worst_point(chamber):
    signals = chamber.hump(80e6, 46, 5e6), chamber.line(165.2e6, 42.1), chamber.line(400e6, 46)
    assert chamber.run(*signals) == "inconclusive"
    needed = chamber.table("finals_to_measure")
    assert needed.frequency_hz.tolist() == [80e6, 165e6]
    assert (needed.start_hz[0], needed.stop_hz[0]) == (73e6, 87e6)  # 6 dB down at 7.07 MHz
    assert needed.margin_db.tolist() == approx([-6, -2.1])
    assert {*needed.detector, *needed.strongest_trace} == {"quasi-peak", "horizontal"}
    assert set(needed.bandwidth_hz) == {120e3}
    assert chamber.lab.result("eut").record.headline.startswith(
        "The peak at 80 MHz is 6.0 dB over the quasi-peak limit, and the scan is also over the "
        "limit at 165 MHz. Measure these signals with the quasi-peak detector, in both "
        "polarisations. Measured from"
    )
    assert "73 MHz to 87 MHz" in chamber.page


def test_a_final_at_its_top_decides_a_hump_and_gives_the_margin(chamber):
    assert chamber.run(chamber.hump(80e6, 46, 5e6), finals={80e6: 35}) == "pass"
    assert (chamber.verdict().value, chamber.asked_hz) == (approx(5), [])
    assert chamber.table("finals").margin_db.tolist() == approx([5])
    flank = chamber.table("field").set_index("frequency_hz").loc[75e6]
    assert (flank.status, flank.estimate_db) == ("pass", approx(43 - 11 + 1))
    assert np.isnan(flank.margin_db)


@pytest.mark.parametrize(("final_db", "asked_hz"), [(35.9, []), (36.1, [80e6])])
def test_a_final_on_a_flank_decides_the_top_with_1_db_to_spare(chamber, final_db, asked_hz):
    status = chamber.run(chamber.hump(80e6, 46, 5e6), finals={75e6: final_db})  # 3 dB down
    assert (status, chamber.asked_hz) == ("inconclusive" if asked_hz else "pass", asked_hz)


def test_the_smallest_drop_of_a_signal_counts(chamber):
    chamber.run(chamber.hump(80e6, 46, 5e6), finals={75e6: 30, 85e6: 38})
    assert chamber.asked_hz == [80e6]


def test_the_smallest_drop_of_the_strong_polarisations_counts(chamber):
    hump = chamber.hump(80e6, 46, 5e6)
    assert chamber.run(hump, finals={75e6: (33, 29)}) == "pass"
    assert chamber.run(hump, finals={75e6: (33, 34)}) == "inconclusive"


def test_a_final_says_nothing_of_another_signal(chamber):
    chamber.run(chamber.hump(80e6, 46, 3e6), chamber.hump(95e6, 43, 3e6), finals={80e6: 30})
    assert chamber.asked_hz == [95e6]


@pytest.mark.parametrize("step_hz", [50e3, 500e3])
def test_a_line_on_the_flank_of_a_hump_needs_its_own_final(chamber, step_hz):
    chamber.sweep(30e6, 200e6, step_hz)
    signals = chamber.hump(80e6, 50, 5e6), chamber.line(87e6, 46.5)  # the hump has 44.1 there
    assert chamber.run(*signals, finals={80e6: 33}) == "inconclusive"
    assert chamber.asked_hz == [87e6]
    assert chamber.run(*signals, finals={80e6: 33, 87e6: 41}) == "fail"
    assert chamber.asked_hz == []
    # A steady line's small drop is no reason to measure more of the hump.
    assert chamber.run(*signals, finals={80e6: 33, 87e6: 39.9}) == "pass"


def test_the_drop_of_a_pulsed_line_is_not_lent_to_the_hump_under_it(chamber):
    signals = chamber.hump(80e6, 46, 5e6), chamber.line(86e6, 58)  # the hump has 41.7 there
    assert chamber.run(*signals, finals={86e6: 38}) == "inconclusive"
    assert chamber.asked_hz == [80e6]
    assert chamber.run(*signals, finals={86e6: 33}) == "pass"


def test_a_line_behind_the_other_polarisations_hump_needs_its_own_final(chamber):
    hump, line = chamber.hump(80e6, 50, 5e6), chamber.line(83e6, 42)
    chamber.run(hump, vertical=[line], finals={80e6: (33, 11)})
    assert chamber.asked_hz == [83e6]


def test_a_noisy_hump_needs_few_finals(chamber):
    chamber.sweep(30e6, 200e6, 50e3)
    noise_db = np.random.default_rng(3).normal(0, 1, len(chamber.frequency_hz))
    chamber.run(chamber.hump(120e6, 48, 8e6) + noise_db)
    assert 1 <= len(chamber.asked_hz) <= 6  # of 500 points, of which 50 are 1.5 dB prominent


def test_a_line_between_two_bins_is_one_signal(chamber):
    line = chamber.line(400.25e6, 50)
    chamber.run(line)
    assert len(chamber.asked_hz) == 1
    assert chamber.run(line, finals={400.25e6: 46.8}) == "pass"


def test_a_final_anywhere_in_a_coarse_bin_counts(chamber):
    assert chamber.run(chamber.line(400.2e6, 60), finals={400.2e6: 42}) == "pass"


def test_a_final_may_follow_a_line_that_has_moved_by_a_step(chamber):
    assert chamber.run(chamber.line(400e6, 50), finals={400.45e6: 43}) == "pass"
    assert chamber.run(chamber.line(400e6, 50), finals={400.55e6: 43}) == "inconclusive"


def test_a_final_on_a_weak_line_does_not_decide_a_strong_one_in_the_next_bin(chamber):
    chamber.run(chamber.line(400e6, 56), chamber.line(400.5e6, 48), finals={400.5e6: 44})
    assert chamber.asked_hz == [400e6]


def test_a_final_under_the_laxer_limit_does_not_pass_the_stricter_side(chamber):
    hump = chamber.hump(231e6, 52, 5e6)
    assert chamber.run(hump, finals={231e6: 44}) == "inconclusive"
    assert chamber.asked_hz == [230e6]


def test_a_final_that_reads_noise_under_a_wide_hump_decides_nothing(chamber):
    chamber.floor_db = 30
    assert chamber.run(chamber.hump(600e6, 50, 35e6), finals={600e6: (27, 27.2)}) == "inconclusive"
    assert "missed the signal at 600 MHz" in chamber.verdict().detail
    assert chamber.table("finals_to_measure").reason.tolist() == ["final misses the peak"]


@pytest.mark.parametrize(("average_db", "status"), [(20, "pass"), (-40, "inconclusive")])
def test_an_average_of_pulses_may_lie_at_the_noise_floor(chamber, average_db, status):
    chamber.floor_db = 30
    chamber.sweep(1e9, 3e9, 2e6)
    line = chamber.line(2e9, 68)
    chamber.run(line)
    assert chamber.table("finals_to_measure").detector.tolist() == ["average"]
    chamber.run(line, finals={2e9: (average_db, average_db - 0.3)}, detector="average")
    assert chamber.verdict().status == status


def test_a_quasi_peak_final_over_an_average_limit_does_not_block_the_average_final(chamber):
    chamber.floor_db = 30
    chamber.sweep(1e9, 3e9, 2e6)
    for name, level_db in (("qh", 55), ("qv", 51)):
        chamber.file(name, [2.04e9], [level_db])
    keys = 'final_traces.qp = { horizontal = "qh.csv", vertical = "qv.csv" }'
    hump = chamber.hump(2e9, 62, 50e6)
    assert chamber.run(hump, finals={2e9: 44}, detector="average", keys=keys) == "pass"


def test_finals_of_a_second_round_may_be_in_files_of_their_own(chamber):
    for side, less_db in (("h", 0), ("v", 4)):
        chamber.file(f"first-{side}", [80e6, 400e6], np.array([14.0, 44]) - less_db)  # one missed
        chamber.file(f"second-{side}", [80.1e6, 165e6], np.array([35.0, 36]) - less_db)
    keys = '[final_traces.qp]\nhorizontal = ["first-h.csv", "second-h.csv"]\n'
    keys += 'vertical = ["first-v.csv", "second-v.csv"]\n'
    signals = chamber.hump(80e6, 46, 5e6), chamber.line(165e6, 43), chamber.line(400e6, 50)
    assert chamber.run(*signals, keys=f"required_range_hz = [30e6, 1e9]\n{keys}") == "pass"


def test_each_polarisation_may_be_tuned_on_its_own(chamber):
    chamber.file("qh", [79.9e6], [35])
    chamber.file("qv", [80.15e6], [31])
    keys = 'final_traces.qp = { horizontal = "qh.csv", vertical = "qv.csv" }'
    assert chamber.run(chamber.hump(80e6, 46, 5e6), keys=keys) == "pass"


@pytest.mark.parametrize("table", ["signal_lists", "final_traces.qp"])
@pytest.mark.parametrize(("peak_db", "status"), [(44.1, "pass"), (43.9, "inconclusive")])
def test_a_lists_own_peak_must_be_within_6_db_of_the_scans(chamber, table, peak_db, status):
    for side, less_db in (("h", 0), ("v", 4)):
        columns = {"MaxPeak (dBuV/m)": peak_db - less_db, "QuasiPeak (dBuV/m)": 42 - less_db}
        chamber.lab.csv(f"eut/list-{side}.csv", {"Frequency (MHz)": [400]} | columns)
    keys = f'{table} = {{ horizontal = "list-h.csv", vertical = "list-v.csv" }}'
    assert chamber.run(chamber.line(400e6, 50), keys=keys) == status


def test_one_table_with_a_column_of_polarisations(chamber):
    rows = "Frequency (MHz),Quasi-peak (dBuV/m),Pol\n130,37,H\n400,43,V\n"
    chamber.lab.text("eut/list.csv", rows)
    keys = 'signal_lists = { horizontal = "list.csv", vertical = "list.csv" }'
    vertical = [chamber.line(130e6, 36), chamber.line(400e6, 49)]
    assert chamber.run(chamber.line(130e6, 43), vertical=vertical, keys=keys) == "pass"
    listed = chamber.table("signals").query("polarisation == 'vertical'")
    assert listed.head(2).detector.tolist() == ["peak", "quasi-peak"]
    assert listed.head(2).margin_db.tolist() == approx([4, 4])


def test_a_scan_that_cannot_bound_the_limits_detector_asks_for_another_scan(chamber):
    chamber.run(keys='detector = "average"')
    assert chamber.asked_hz == []
    assert chamber.verdict().detail.startswith(
        "The average detector cannot decide the quasi-peak limit at 30 MHz to 1 GHz."
    )


def test_in_a_cell_a_final_in_each_orientation_decides_a_hump(bench, flat_limit):
    frequency_hz = np.arange(30e6, 300e6, 500e3)
    hump = np.maximum(36 - 3 * ((frequency_hz - 80e6) / 5e6) ** 2, 5)
    bench.run(flat_limit, hump, frequency_hz=frequency_hz)
    assert bench.lab.table("eut", "finals_to_measure").strongest_trace.tolist() == ["65"]
    assert bench.lab.verdict("eut", "limit").remedy.endswith("in each orientation")
    finals = bench.traces(np.array([26.0]), frequency_hz=np.array([80e6]), prefix="qp")
    bench.trace("qp41", bench.port_dbuv(-20.0, 80e6), [80.02e6])  # tuned a little differently
    bench.run(flat_limit, hump, frequency_hz=frequency_hz, tables=f"[final_traces.qp]\n{finals}")
    verdict = bench.lab.verdict("eut", "limit")
    assert (verdict.status, verdict.value) == ("pass", approx(4, abs=0.01))


@pytest.mark.parametrize(("is_stirred", "status"), [(True, "pass"), (False, "inconclusive")])
def test_in_a_reverberation_chamber_the_mean_of_the_finals_decides(is_stirred, status):
    """An isotropic source of −55.23 dBm gives 40 dBµV/m at 3 m in free space."""
    random, frequency_hz = np.random.default_rng(4), np.arange(200e6, 1e9, 1e6)

    def steps(mean_dbm, at_hz, varies=True):
        shares = (
            random.exponential(size=(12, len(at_hz)))
            if varies
            else random.uniform(0.99, 1, (12, len(at_hz)))
        )
        power_mw = 10 ** (np.asarray(mean_dbm) / 10) * shares / shares.mean(axis=0)
        noise_mw = 10 ** (random.normal(-10.5, 0.03, power_mw.shape))
        index = pd.Index(at_hz, name="frequency_hz")
        return [pd.Series(10 * np.log10(mw), index, name="level_dbm") for mw in power_mw + noise_mw]

    hump_dbm = -55.23 - 20 + 5 - 3 * ((frequency_hz - 500e6) / 20e6) ** 2  # 5 dB over, less 20 dB
    chamber = {
        "received": steps(hump_dbm, frequency_hz),
        "reference_received": steps(-30, frequency_hz),
        "reference_power_dbm": -10,
    }
    keys = {
        "site": {"type": "reverberation"},
        "target": {"type": "far", "distance_m": 3},
        "directivity": 1,
        "limit": {"file": pd.DataFrame({"Frequency (MHz)": [200, 999], "Limit QP (dBuV/m)": 40})},
    }
    scan = emcflow.evaluate("site-emission", reverberation=chamber, **keys)
    assert scan.tables["finals_to_measure"].frequency_hz.tolist() == approx([500e6], abs=2e6)
    chamber["final_received"] = {"QP": steps(-55.23 - 20 - 4, [500e6], is_stirred)}
    result = emcflow.evaluate("site-emission", reverberation=chamber, **keys)
    assert (result.status, result.facts["margin_db"]) == (status, approx(4, abs=0.05))


def test_the_command_writes_a_list_for_the_receiver(chamber, command, tmp_path):
    signals = chamber.hump(80e6, 46, 5e6), chamber.line(165.5e6, 42)
    chamber.run(*signals)
    assert "emcflow finals eut" in command("status", "eut")
    assert "73 MHz to 87 MHz" in command("finals", "eut", "-o", tmp_path / "list.txt")
    assert (tmp_path / "list.txt").read_text().split() == ["80000000", "165500000"]
    command("finals", "eut", "-o", tmp_path / "list.txt", "--unit", "mhz", "--detector", "QP")
    assert (tmp_path / "list.txt").read_text().split() == ["80", "165.5"]
    chamber.run(*signals, finals={80e6: 35, 165.5e6: 41})
    assert "The result is fail" in command("finals", "eut", "-o", tmp_path / "list.txt")
    assert (tmp_path / "list.txt").read_text() == ""
