import json

import pytest
from typer.testing import CliRunner

from emcflow.cli.main import build_app
from emcflow.schemas.errors import InputError


@pytest.fixture
def inspect(tmp_path):
    def run(text, *flags):
        path = tmp_path / "trace.txt"
        if text is not None:
            path.write_text(text, encoding="utf-8")
        arguments = ["inspect", str(path), *flags]
        return CliRunner().invoke(build_app("inspect"), arguments, catch_exceptions=False).stdout

    return run


def test_json(inspect):
    text = "Serial: 12\nRBW,9 kHz\nf (MHz),QP (dBµV/m)\n50,7\n40,9\n30,8\n"
    assert json.loads(inspect(text, "--json")) == {
        "format": "Delimited text",
        "details": {"serial": "12"},
        "traces": [
            {
                "name": "QP",
                "points": 3,
                "x_first": 30e6,
                "x_last": 50e6,
                "x_unit": "Hz",
                "y_first": 8,
                "y_min": 7,
                "y_max": 9,
                "y_unit": "dBuV/m",
                "detector": "quasi-peak",
                "rbw_hz": 9e3,
                "problem": None,
                "settings": {},
            }
        ],
    }


def test_for_people(inspect):
    shown = inspect("t (ns),[red]CH1\x1b (V),CH2 (V)\n0,1,1\n1,3,NaN\n2,2,1\n")
    assert "Delimited text, 2 traces" in shown and "0 s to 2 ns; from 1 to 3 V" in shown
    assert "[red]CH1" in shown and "\x1b" not in shown
    assert 'line 3: column 3 holds "NaN"' in shown


def test_a_missing_unit_names_the_flag(inspect):
    with pytest.raises(InputError, match='Add --x-unit "MHz"'):
        inspect("30,1\n40,2\n")
    trace = json.loads(inspect("30,1\n40,2\n", "--json", "--x-unit", "khz"))["traces"][0]
    assert (trace["x_last"], trace["y_unit"]) == (40e3, None)


def test_a_missing_file(inspect):
    with pytest.raises(InputError, match="no such file"):
        inspect(None)


def test_a_doubt_is_shown_with_its_key(inspect):
    text = "Points,9\nf (MHz),U (dBuV)\n30,1\n40,2\n50,3\n"
    assert "Warning: Line 1 states 9 rows" in inspect(text)
    (warning,) = json.loads(inspect(text, "--json"))["warnings"]
    assert "ignore_lines = [1]" in warning


def test_a_draft_goes_into_formats_toml_and_is_then_found(inspect, tmp_path):
    text = "Scanner report\nrun 4\n<rows>\nr:41.5:30\nr:38.5:40\nr:39.5:50\n<done>\n"
    with pytest.raises(InputError, match=r"no formats\.toml"):
        inspect(text, "--format", "trace")
    draft = inspect(text, "--draft", "--x-unit", "MHz", "--y-unit", "dBm")
    (tmp_path / "formats.toml").write_text(draft, encoding="utf-8")
    shown = inspect(text)
    assert 'format = "trace"' in shown and "30 MHz to 50 MHz; from 38.5 to 41.5 dBm" in shown
    assert json.loads(inspect(text, "--json", "--format", "Trace"))["traces"][0]["points"] == 3
    with pytest.raises(InputError, match='Did you mean "trace"'):
        inspect(text, "--format", "trase")
