"""The tables `signals` and `harmonics`."""

import numpy as np
from pytest import approx


def test_six_signals_for_each_polarisation_and_a_hump_counts_once(chamber):
    lines = [
        chamber.line(at_hz, 44 - n)
        for n, at_hz in enumerate((301e6, 377e6, 419e6, 563e6, 701e6, 877e6))
    ]
    chamber.run(chamber.hump(80e6, 46, 5e6), *lines, finals={80e6: 35.5})
    signals = chamber.table("signals")
    assert signals.polarisation.tolist() == ["horizontal"] * 6 + ["vertical"] * 6
    assert signals.frequency_hz.tolist() == [301e6, 377e6, 80e6, 419e6, 563e6, 701e6] * 2
    assert signals.margin_db.tolist() == approx([3, 4, 4.5, 5, 6, 7, 7, 8, 8.5, 9, 10, 11])
    assert signals.detector[2] == "quasi-peak"
    assert "Highest signals" in chamber.page


def test_every_signal_over_the_limit_is_listed_and_none_20_db_under_it(chamber):
    lines = [chamber.line(at_hz, 49) for at_hz in np.arange(300e6, 1e9, 77e6)]
    chamber.run(*lines, vertical=[chamber.line(300e6, 45), chamber.line(377e6, 26)])
    signals = chamber.table("signals")
    assert signals.status.tolist() == ["inconclusive"] * 10 + ["pass"]
    chamber.run()
    assert chamber.table("signals").empty


def test_a_row_adds_up_from_the_reading_to_the_margin(lab):
    frequency_hz = np.linspace(30e6, 1e9, 195)
    lab.site("sac", type="sac")
    lab.csv("eut/af.csv", {"Frequency (MHz)": [10, 1000], "Antenna factor (dB/m)": [5, 25]})
    for name, level in (("h", 21.0), ("v", 24.0)):
        level_dbuv = np.where(frequency_hz == 100e6, level, level - 30)
        lab.csv(f"eut/{name}.csv", {"Frequency (Hz)": frequency_hz, "Level (dBuV)": level_dbuv})
    lab.campaign(
        "eut",
        'kind = "site-emission"\nsite = "sac"\ndistance_m = 3\nantenna_factor = "af.csv"\n'
        'cable_loss_db = 2\nlimit = "cispr11-b"\ndetector = "qp"\n'
        'traces = { horizontal = "h.csv", vertical = "v.csv" }',
    )
    lab.run()
    rows = lab.table("eut", "signals").query("frequency_hz == 100e6")
    terms = ["reading_db", "path_loss_db", "conversion_db", "level_db", "limit_db", "margin_db"]
    assert rows[terms].to_numpy() == approx(
        np.array([[21, 2, 15, 38, 40, 2], [24, 2, 15, 41, 40, -1]])
    )
    assert (rows.status.tolist(), set(rows.reading_unit)) == (["pass", "fail"], {"dBuV"})


def test_in_a_cell_the_reading_is_the_strongest_orientations(bench, flat_limit):
    bench.run(f"{flat_limit}attenuator_db = 3", np.where(bench.frequency_hz == 100e6, 25, 0))
    row = bench.lab.table("eut", "signals").iloc[0]
    assert (row.orientation, row.path_loss_db) == ("65", 3)
    assert (row.reading_db, row.level_db) == approx((bench.port_dbuv(25, 100e6), 28), abs=0.01)


def test_harmonics_are_grouped_and_matched_with_the_listed_clocks(chamber):
    chamber.sweep(30e6, 500e6, 50e3)
    at_hz = [99e6, 165e6, 231e6, 141.37e6, *(125e6 * np.arange(1, 4))]
    lines = [chamber.line(frequency_hz, 35) for frequency_hz in at_hz]
    chamber.run(*lines, keys="clocks_hz = { memory = 125e6, usb = 48e6 }")
    notes = chamber.lab.result("eut").record.notes
    assert "The scan shows harmonics 3, 5 and 7 of 33.0 MHz." in notes
    assert 'The scan shows harmonics 1, 2 and 3 of 125.0 MHz, the clock "memory".' in notes
    harmonics = chamber.table("harmonics")
    assert (harmonics.fundamental_hz * harmonics.harmonic).tolist() == approx(
        harmonics.frequency_hz
    )
    assert "Harmonic families" in chamber.page


def test_ambient_lines_are_in_no_family(chamber):
    lines = [chamber.line(order * 33e6, 30) for order in range(2, 12)]
    chamber.run(*lines)
    assert len(chamber.table("harmonics")) == 10
    chamber.trace("off", lines)
    chamber.run(*lines, keys='ambient = "off.csv"')
    assert not chamber.lab.result("eut").has("harmonics")
