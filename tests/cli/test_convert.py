import io

import pandas as pd
import pytest
from typer.testing import CliRunner

from emcflow.cli.main import build_app


def convert(arguments):
    return CliRunner().invoke(build_app("convert"), ["convert", *arguments.split()])


@pytest.mark.parametrize(
    ("arguments", "printed"),
    [
        ("--level 40 --from oats:10 --to tem-line:1", "53.98 dBuV/m"),
        ("--level 30 --from OATS:10m --to far:3", "34.44 dBuV/m"),
        ("--level -60 --from reverberation --to far:1 --directivity 1", "44.77 dBuV/m"),
    ],
)
def test_a_level(arguments, printed):
    assert convert(arguments).stdout.strip() == printed


def test_a_built_in_limit_gives_the_drafts_port_voltages():
    result = convert("--limit cispr32-b --to tem-port:8.16 --directivity 1.5")
    lines = pd.read_csv(io.StringIO(result.stdout)).groupby("Detector")["Limit (dBuV)"].agg(list)
    assert lines["quasi-peak"] == pytest.approx([50.7, 33.0, 40.0, 27.2], abs=0.1)
    assert lines["peak"] == pytest.approx([55.8, 46.2, 50.2, 44.2], abs=0.1)
    assert "root sum of squares" in result.stderr


def test_a_limit_file_through_a_height_scan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.csv").write_text("Frequency (MHz),Limit (dBuV/m)\n30,30\n1000,30\n")
    result = convert("--limit own.csv --from far:10 --to oats:10 --eut-height 1")
    levels = pd.read_csv(io.StringIO(result.stdout))["Limit (dBuV/m)"]
    assert len(levels) > 300
    assert levels.between(35, 36.03).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--to far:3", "either --level or --limit"),
        ("--level 30 --to far:3", "--from"),
        ("--level 30 --from oats --to far:3", "needs distance_m"),
        ("--level 30 --from oats:ten --to far:3", "rite a facility like"),
        ("--level 30 --from oats:10 --to tem-port:8", "--frequency-mhz"),
        ("--level 30 --from oats:10 --to tem-port:8 --frequency-mhz 30e6", "check their unit"),
        ("--level 30 --from oats:10 --to far:3 --frequency-mhz 30 --eut-height 80", "in metres"),
        ("--limit cispr25-5 --to far:3", "near-field"),
        ("--limit cispr99 --to far:3", "not a built-in limit"),
    ],
)
def test_refusals(arguments, words):
    assert words in str(convert(arguments).exception)


def test_a_limit_file_that_ends_early_warns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "Points,4\nFrequency (MHz),Limit (dBuV/m)\n30,30\n230,30\n"
    (tmp_path / "limit.csv").write_text(text, encoding="utf-8")
    assert "states 4 rows" in convert("--limit limit.csv --from oats:10 --to far:3").stderr
