import base64

import numpy as np
import pandas as pd
import pytest

from emcflow.reports.blocks import Band, Curve, Heatmap, Plot, Table
from emcflow.reports.figures.arrays import Arrays
from emcflow.reports.figures.canvas import Axis
from emcflow.reports.figures.maps import draw_heatmap
from emcflow.reports.figures.plots import draw_plot
from emcflow.reports.tables import cells
from emcflow.reports.wording import check_numbers, label, labelled, unpassed_checks, value_and_bound
from emcflow.schemas.store_records import Verdict
from emcflow.tasks.registry import KINDS

NAN = float("nan")


def drawn(plot):
    """Each trace with its arrays decoded."""
    arrays = Arrays()

    def decode(reference):
        array = arrays.encoded[reference["sharedArray"]]
        return np.frombuffer(base64.b64decode(array["bdata"]), f"<{array['dtype']}")

    return [t | {"x": decode(t["x"]), "y": decode(t["y"])} for t in draw_plot(plot, arrays).data]


@pytest.mark.parametrize(
    ("label", "values", "title", "scale"),
    [
        (None, [30e6, 1e9], "Frequency (MHz)", "log"),
        (None, [1e9, 4e9], "Frequency (GHz)", "linear"),
        (None, [0, 150e3], "Frequency (kHz)", "linear"),
        ("Time (ns)", [1, 1000], "Time (ns)", "linear"),
        ("Date", ["2026-01-31", "2026-04-01"], "Date", "date"),
        ("Site", ["gtem-1-a", "2026"], "Site", "category"),
    ],
)
def test_an_axis_fits_its_values(label, values, title, scale):
    axis = Axis.fit(label, [values])
    assert (axis.title, axis.scale) == (title, scale)


def test_a_narrow_span_keeps_its_resolution():
    frequency = 1e9 + np.arange(100.0)
    (trace,) = drawn(Plot("", "", [Curve("a", frequency, np.arange(100.0))]))
    np.testing.assert_allclose(trace["x"] * 1e9, frequency, rtol=0, atol=1e-3)


def test_curves_on_one_grid_store_it_once():
    arrays, x = Arrays(), np.linspace(30e6, 1e9, 500)
    draw_plot(Plot("", "", [Curve("a", x, np.sin(x)), Curve("b", x, np.cos(x))]), arrays)
    assert sum(array["shape"] == "500" for array in arrays.encoded) == 3


def test_a_value_between_gaps_gets_a_marker():
    y = np.r_[np.arange(40.0), NAN, 99.0, np.inf, np.arange(40.0)]
    _, dots = drawn(Plot("", "", [Curve("a", np.arange(len(y)), y)], x_label="x"))
    assert (dots["mode"], dots["x"].tolist(), dots["y"].tolist()) == ("markers", [41], [99])


def test_a_limit_is_drawn_from_its_corners_but_a_path_keeps_its_turns():
    x = np.arange(1000.0)
    (limit,) = drawn(Plot("", "", [Curve("a", x, np.where(x < 230, 30, 37), "limit")], "x"))
    assert limit["x"].tolist() == [0, 229, 230, 999]
    (path,) = drawn(Plot("", "", [Curve("a", np.r_[x, x[::-1]], np.zeros(2000))], "x"))
    assert path["x"].max() == 999


def test_curves_differ_in_more_than_colour():
    x = np.arange(100.0)
    traces = drawn(Plot("", "", [Curve(str(n), x, x * n) for n in range(1, 7)], "x"))
    listed = [trace for trace in traces if trace.get("showlegend", True)]
    assert len({trace.get("marker", {}).get("symbol") for trace in listed}) == len(listed) == 6


def test_a_band_is_not_drawn_across_missing_values():
    band = Band("b", [0, 1, 2, 3, 4, 5], [NAN, 1, 1, NAN, 2, 2], [9, 3, 3, 9, 4, 4])
    (trace,) = drawn(Plot("", "", [], "x", bands=[band]))
    np.testing.assert_equal(trace["x"], [1, 2, 2, 1, 1, 1, 4, 5, 5, 4, 4, 4])
    np.testing.assert_equal(trace["y"], [1, 1, 3, 3, 1, NAN, 2, 2, 4, 4, 2, NAN])


def test_a_thinned_map_of_deviations_keeps_its_dips():
    z, arrays = np.zeros((2, 5_000)), Arrays()
    z[0, 100], z[1, 4_000] = -9, 5
    heatmap = Heatmap("", np.arange(5_000), [0, 1], z, "y", "dB", "x", z_range=(-9, 9))
    (trace,) = draw_heatmap(heatmap, arrays).data
    shown = arrays.encoded[trace["z"]["sharedArray"]]
    assert set(np.frombuffer(base64.b64decode(shown["bdata"]), "<f4")) == {-9, 0, 5}


def test_a_transposed_map_is_refused():
    with pytest.raises(ValueError, match="z is"):
        draw_heatmap(Heatmap("", [1, 2, 3], [1, 2], np.zeros((3, 2)), "y", "z"), Arrays())


def test_table_cells():
    frame = pd.DataFrame(
        {
            "frequency_hz": [433.92e6, 1e9, 2e9],
            "margin_db": [-0.004, NAN, 1.0],
            "valid": [True, False, True],
            "status": pd.Categorical(["fail", None, "pass"]),
        }
    )
    table = cells(Table("", frame, {name: name for name in frame}, max_rows=2))
    assert table.rows == [("433.92 MHz", "−0.004", "yes", "fail"), ("1 GHz", "–", "no", "–")]
    assert (table.kinds, table.left_out) == (["number", "number", "word", "status"], 1)


@pytest.mark.parametrize(
    ("value", "bound", "unit", "shown"),
    [
        (-3.2, 0, "dB", ("−3.20 dB", "0.00 dB")),
        (2.6104, 2.61, "dB", ("2.6104 dB", "2.6100 dB")),
        (-0.001, 0, "dBuV/m", ("−0.001 dBµV/m", "0.000 dBµV/m")),
        (0.499996, 0.5, "", ("0.499996", "0.5")),
        (12345, 6, "", ("12345", "6")),
        (2.3456789e-9, None, "s", ("2.346e-09 s", "–")),
        (1, 0, "frequencies", ("1 frequency", "0 frequencies")),
        (1, 2, "ms", ("1 ms", "2 ms")),
        (30e6, 1e9, "Hz", ("30 MHz", "1 GHz")),
    ],
)
def test_a_value_never_looks_equal_to_a_bound_that_it_misses(value, bound, unit, shown):
    verdict = Verdict(check="c", status="pass", value=value, bound=bound, unit=unit)
    assert value_and_bound(verdict) == shown


@pytest.mark.parametrize(
    ("check", "unit", "kind", "counted", "bound"),
    [
        ("validated_range", "frequencies", "emission", "outside the validated", "at most 2"),
        ("resonances", "", "tls", "test frequencies near", "at most 2"),
        ("resonances", "", "four-septum", "in the working band", "at most 2"),
        ("polarisations", "", "site-emission", "polarisations measured", "at least 2"),
    ],
)
def test_a_count_says_what_is_counted_and_which_way_its_bound_holds(
    check, unit, kind, counted, bound
):
    verdict = Verdict(check=check, status="pass", value=2, bound=2, unit=unit)
    words, *numbers = check_numbers(verdict, KINDS[kind].counts)
    assert counted in words and numbers == ["2", bound]


def test_the_checks_that_did_not_pass_are_named_as_checks():
    checks = {"ambient": "warning", "grid": "pass", "limit": "fail", "eut_fit": "warning"}
    assert (
        unpassed_checks(checks) == "Failed check: Limit. Checks with a warning: Ambient, EUT fit."
    )


def test_keys_are_worded_with_their_units():
    assert label("band_0p15_0p3_mhz") == "Band 0.15 to 0.3 MHz"
    assert labelled("rbw_hz", 120e3) == ("RBW", "120 kHz")
    assert labelled("table_x_m", [-1.25, 1.25]) == ("Table x", "−1.25, 1.25 m")
