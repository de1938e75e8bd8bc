import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from emcflow.cli.main import build_app

FILES = "x/scan.csv y/scan.csv z/scan.csv"


@pytest.fixture
def correlate(tmp_path, monkeypatch):
    """Three exports of one name, without units: a dipole of 1 µA·m in a cell with e0y = 8."""
    monkeypatch.chdir(tmp_path)
    level = 20 * np.log10(8 * 50**0.5 / 2)
    for axis, below in zip("xyz", (0, 90, 91), strict=True):
        (tmp_path / axis).mkdir()
        rows = "".join(f"{mhz},{level - below:.4f}\n" for mhz in (100, 200, 300))
        (tmp_path / axis / "scan.csv").write_text(rows)
    return lambda flags: CliRunner().invoke(build_app("correlate"), f"correlate {FILES} {flags}")


def test_writes_a_table_and_a_plot_and_nothing_else(correlate, tmp_path):
    flags = "--field-factor 8 --target far --distance 3 --limit fcc15-b --x-unit MHz --y-unit dBuV"
    result = correlate(flags)
    assert result.exit_code == 0, result.exception
    table = pd.read_csv(tmp_path / "correlated.csv")
    expected = 20 * np.log10(376.73 * table.frequency_hz / 299_792_458 / 6)
    assert table.field_dbuv_m.to_numpy() == pytest.approx(expected, abs=1e-3)
    assert "10.1 dB under the quasi-peak limit of FCC Part 15 class B at 300 MHz" in result.stdout
    assert "Predicted field for a fully anechoic room at 3 m" in (
        tmp_path / "correlated.html"
    ).read_text(encoding="utf-8")
    assert len(list(tmp_path.iterdir())) == 5


def test_errors_name_the_users_files_and_flags(correlate):
    message = str(correlate("--field-factor 8 --x-unit MHz").exception).replace("\\", "/")
    assert "y/scan.csv" in message and "--y-unit" in message
    assert "bench" not in message


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "--field-factor"),
        ("--field-factor 8 -o x/scan.csv", "would replace it"),
        ("--field-factor 8 --cable-loss none.csv", "no such file"),
        ("--field-factor 8 --distance -3", "greater than 0"),
    ],
)
def test_refusals(correlate, flags, words):
    assert words in str(correlate(flags).exception)
