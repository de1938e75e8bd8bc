import numpy as np
import pytest

NEEDED_DBM = np.array([27, 22, 37, 33, 31, 29, 23, 27, 28, 30, 30, 31, 40, 30, 31, 31])


def spread(chambers, widths_db):
    """Five points lie apart from the other eleven, by the width for each frequency's index."""
    levels_db = np.tile(np.r_[np.full(5, 10.0), np.full(11, 12.0)], (len(chambers.field_hz), 1))
    for index, width_db in widths_db.items():
        levels_db[index, :5] = 12 - width_db
    return levels_db + np.arange(16) * 1e-8


def test_the_published_example_by_either_method_and_order(lab, chambers):
    chambers.area(levels_db=50 - NEEDED_DBM + np.arange(16) * 1e-8)
    chambers.area("other", levels_db=np.linspace(10, 14, 16), keys='search = "strongest-first"')
    text = 'kind = "uniform-field"\nsite = "sac"\npolarisation = "vertical"\n'
    for number, ((x, y), power_dbm) in enumerate(zip(chambers.grid, NEEDED_DBM, strict=True)):
        axes = {"Ex (V/m)": 0.0, "Ey (V/m)": 8.0, "Ez (V/m)": 6.0}
        lab.csv(f"field/{number}.csv", {"f (MHz)": [80, 80.8], "Pfwd (dBm)": power_dbm, **axes})
        text += f'[[points]]\nx_m = {x}\ny_m = {y}\nfile = "{number}.csv"\n'
    lab.campaign("field", text)
    lab.run()
    for name in ("area", "field"):
        table = lab.table(name, "uniformity")
        assert table["test_power_dbm"].to_numpy() == pytest.approx(33)
        assert set(table["points_within"]) == {12}
    assert lab.table("other", "uniformity")["test_power_dbm"][0] == pytest.approx(40 - 4 * 4 / 15)


@pytest.mark.parametrize(
    ("widths_db", "keys", "status", "unusable"),
    [
        ({3: 6.0}, "", "pass", []),
        ({3: 9.9}, "", "pass", []),
        ({3: 6.1, 9: 7}, "", "fail", [3, 9]),  # 3 % of 40 frequencies is one
        ({3: 10.1}, "", "fail", [3]),
        ({39: 7}, "allowance_to_hz = 117e6", "fail", [39]),
    ],
)
def test_the_wide_window(lab, chambers, widths_db, keys, status, unusable):
    chambers.area(levels_db=spread(chambers, widths_db), keys=keys)
    lab.run()
    table = lab.table("area", "uniformity")
    assert lab.status("area", "uniformity") == status
    assert list(np.flatnonzero(~table["usable"])) == unusable
    for index, width_db in widths_db.items():
        assert table["test_power_dbm"][index] == pytest.approx(50 - (12 - width_db))


def test_a_single_square_needs_all_its_points_and_a_broken_grid_decides_nothing(lab, chambers):
    square = {"grid": [chambers.grid[n] for n in (0, 1, 4, 5)], "levels_db": [0, 11, 12, 13]}
    chambers.area("square", **square)
    chambers.area("lenient", keys="single_square_percent = 75", **square)
    chambers.area("broken", grid=chambers.grid[1:])
    lab.run()
    statuses = [lab.status(name, "uniformity") for name in ("square", "lenient", "broken")]
    assert statuses == ["fail", "pass", "inconclusive"]
    assert lab.table("broken", "usable_ranges").empty


def test_a_certificate_corrects_the_total_field_only_if_it_has_one_factor(lab, chambers):
    for name, columns in (("one", {"Factor": 2.0}), ("three", {"X": 2.0, "Y": 1.0, "Z": 1.0})):
        chambers.area(name, keys='probe_certificate = { file = "c.csv", apply = "multiply" }')
        lab.csv(f"{name}/c.csv", {"Frequency (MHz)": [10, 1000], **columns})
    lab.run()
    assert lab.table("one", "uniformity")["test_power_dbm"][0] == pytest.approx(40 - 6.0206)
    assert "the logs contain only the total field" in lab.error("three")
