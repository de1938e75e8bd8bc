"""Exports, verdicts and plots without a lab folder."""

import datetime
import subprocess
import sys
import tomllib

import matplotlib
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import emcflow
from emcflow.demo.example_lab import write_example_lab

matplotlib.use("Agg")

FREQUENCY_HZ = np.linspace(30e6, 1e9, 195)
CELL = {"type": "gtem", "field_factor": 8.16}
KEYS = {"target": {"type": "oats", "distance_m": 10, "height_scan": "bound"}, "limit": "cispr11-b"}


def series(line_dbuv=None, seed=0):
    level = np.random.default_rng(seed).normal(-10, 0.5, len(FREQUENCY_HZ))
    level[FREQUENCY_HZ == 100e6] = line_dbuv or -10
    return pd.Series(level, pd.Index(FREQUENCY_HZ, name="frequency_hz"), name="level_dbuv")


def emission(x, **keys):
    traces = {"x": x, "y": series(seed=1), "z": series(seed=2)}
    return emcflow.evaluate("emission", **{"site": CELL, "traces": traces} | KEYS | keys)


@pytest.fixture
def export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(header="", unit="dBuV", offset_db=0.0):
        rows = "".join(f"{f / 1e6},{level + offset_db:.3f}\n" for f, level in series(40.2).items())
        (tmp_path / "x.csv").write_text(f"{header}Frequency (MHz),Level ({unit})\n{rows}")
        return "x.csv"

    return write


def test_a_path_and_data_give_the_published_value_and_nothing_is_written(export, tmp_path):
    """40.2 dBµV at 100 MHz is 30 dBµV/m for a directivity of 1.5 (draft, F5), so 33 for 3."""
    name = export("Detector,Quasi-peak\n", "dBm", -106.99)
    for x in (
        name,
        tmp_path / name,
        emcflow.read_spectrum(name),
        emcflow.read_spectrum(name)[::-1],
    ):
        result = emission(x, detector="QP", eut_dimensions_m=np.array([0.1, 0.1, 0.1]))
        assert (result.status, result.checks["limit"]) == ("fail", "fail")
        assert result.tables["field"].field_dbuv_m.max() == approx(33, abs=0.05)
        assert result.facts["margin_db"] == approx(-3, abs=0.05)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_unit_and_settings_travel_with_a_spectrum(export):
    name = export("RBW,9 kHz\nDetector,Peak\nTrace Mode,Min Hold\n", "dBm", -120)
    trace = emcflow.read_spectrum(name)
    assert (trace.index.name, trace[100e6]) == ("frequency_hz", approx(-79.8))
    assert [trace.attrs[key] for key in ("unit", "detector", "rbw_hz")] == ["dBm", "peak", 9e3]
    assert emcflow.read_spectrum(name, "dBµV")[100e6] == approx(27.19, abs=0.01)
    checks = emission(trace.loc[:] + 0.0).checks
    assert (checks["instrument_settings"], checks["bandwidth"]) == ("inconclusive", "inconclusive")
    with pytest.raises(emcflow.InputError, match="no average trace"):
        emcflow.read_spectrum(name, detector="AV")


def test_waveforms_and_corrections(tmp_path):
    (tmp_path / "w.csv").write_text("Time (ns),CH1 (mV),CH2 (V)\n0,1,5\n1,2,6\n2,3,7\n")
    record = emcflow.read_waveform(tmp_path / "w.csv", "CH1")
    assert (record.index.name, record.attrs["unit"]) == ("time_s", "V")
    assert (record.index.tolist(), record.tolist()) == (
        approx([0, 1e-9, 2e-9]),
        approx([1e-3, 2e-3, 3e-3]),
    )
    (tmp_path / "c.csv").write_text("Frequency (MHz),S21 (dB)\n10,-1\n1000,-3\n")
    loss = emcflow.read_correction(tmp_path / "c.csv", "Loss")
    assert loss.to_dict() == {10e6: 1, 1e9: 3}
    field = emission(series(20), cable_loss=loss).tables["field"].set_index("frequency_hz")
    assert field.path_loss_db[100e6] == approx(2)


def test_a_described_format_is_found_beside_the_file(tmp_path):
    (tmp_path / "own.txt").write_text("Own receiver\n30;12\n40;14\n50;13\n")
    (tmp_path / "formats.toml").write_text(
        '[own.columns]\nfrequency = { column = 1, unit = "MHz" }\n'
        'level = { column = 2, unit = "dBuV" }\n'
    )
    assert emcflow.read_spectrum(tmp_path / "own.txt", format="own")[40e6] == 14


@pytest.mark.parametrize(
    ("x", "keys", "words"),
    [
        (series(20).rename(None), {}, "<traces.x>: the file gives no unit"),
        (series(20).rename_axis(None), {}, "no unit for its frequency"),
        (series(20).where(FREQUENCY_HZ != 50e6), {}, r"no value at 5e\+07"),
        (series(seed=1), {}, "the same file is given for x and y"),
        ("none.csv", {}, "none.csv: there is no such file"),
        (series(20), {"limt": "none"}, '^limt: .*Did you mean "limit"'),
        (series(20), {"site": "gtem-1"}, "Give the keys of the site"),
        (series(20), {"site": {"type": "sac"}}, "it is of type sac"),
        (series(20), {"site": CELL | {"width": 1}}, "site.width: "),
        (series(20), {"validation": "val"}, "no lab in which to find"),
        (series(20), {"title": object()}, "title: the type object is not"),
    ],
)
def test_bad_input_names_its_place(x, keys, words):
    with pytest.raises(emcflow.InputError, match=words):
        emission(x, **keys)


def test_a_result_plots_shows_and_reports_itself(tmp_path):
    result = emission(series(45), title="<Charger>")
    axes = result.plot()
    assert axes.get_ylabel() == "Predicted field (dBµV/m)"
    assert max(np.nanmax(line.get_ydata()) for line in axes.lines) == approx(37.8, abs=0.05)
    assert result.plot("Total radiated power").get_ylabel() == "Power (dBm)"
    with pytest.raises(ValueError, match="Total radiated power"):
        result.plot("Total power")
    assert "INCONCLUSIVE" in repr(result)
    assert "measure it with the quasi-peak detector" in result._repr_html_()
    assert "data:image/png" in result._repr_html_()
    result.write_report(tmp_path / "report.html")
    assert "&lt;Charger&gt;" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_chain_gives_what_a_run_of_its_lab_gives(lab, monkeypatch, tmp_path):
    write_example_lab(example := tmp_path / "example")
    names = ("validations/gtem-1-2026", "emission/display-unit")
    for name in names:
        (lab.root / name).parent.mkdir(parents=True)
        (example / name).rename(lab.root / name)
    (example / "sites.toml").rename(lab.root / "sites.toml")
    lab.run()
    site = tomllib.loads((lab.root / "sites.toml").read_text(encoding="utf-8"))["gtem-1"]
    earlier = {}
    for name in names:
        monkeypatch.chdir(lab.root / name)
        keys = tomllib.loads((lab.root / name / "campaign.toml").read_text(encoding="utf-8"))
        result = emcflow.evaluate(keys.pop("kind"), **keys | {"site": site} | earlier)
        earlier = earlier or {"validation": result}
        stored = lab.result(name)
        assert result.checks == {v.check: v.status for v in stored.record.verdicts}
        for table in stored.record.tables.keys() - {"verdicts"}:
            numbers = stored.table(table).select_dtypes(float)
            pd.testing.assert_frame_equal(result.tables[table][numbers.columns], numbers)
    result.write_report(tmp_path / "report.html")
    late = keys | {"site": site, "date": datetime.date(2028, 1, 1)} | earlier
    assert emcflow.evaluate("emission", **late).checks["validation"] == "inconclusive"


def test_a_dataframe_is_a_table_with_titles():
    table = pd.DataFrame({"Frequency (MHz)": FREQUENCY_HZ / 1e6, "Level (dBuV)": series(20).values})
    expected = emission(series(20)).facts["margin_db"]
    assert emission(table).facts["margin_db"] == approx(expected)
    assert emission(series(20).to_frame("Level (dBuV)")).facts["margin_db"] == approx(expected)


@pytest.mark.slow
def test_neither_importing_nor_evaluating_loads_prefect():
    program = (
        "import sys, emcflow; assert 'pandas' not in sys.modules; "
        "emcflow.evaluate('uncertainty-budget', inputs=[{'name': 'All', 'distribution': 'normal', "
        "'value_db': 3, 'k': 1}]); assert 'prefect' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
