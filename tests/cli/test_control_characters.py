import csv
import io
import json
import os
import re
import sys
import zipfile

import pytest

from emcflow.cli import progress
from emcflow.cli.main import main

ODD = "a\x1b[2J\x9b\x07\x08\r\n\u202eb"
SHOWN = r"a\x1b[2J\x9b\x07\x08\r\n\u202eb"
IN_TOML = "".join(f"\\u{ord(letter):04x}" for letter in ODD)
RAW = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]")
BUDGET = 'kind = "uncertainty-budget"\ntrials = 10_000\n'
LATIN = os.fsdecode(b"pr\xfcfung") if sys.platform == "linux" else ""

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")


@pytest.fixture(scope="module")
def lab(module_lab):
    lab = module_lab
    band = f'bands = [{{name = "{IN_TOML}", from_hz = 1e6, to_hz = 1e9}}]\n'
    line = f'inputs = [{{name = "{IN_TOML}", value_db = 1, k = 1}}]\n'
    lab.campaign(f"good {ODD}", BUDGET + band + line)
    lab.campaign(f"bad {ODD}", f'{BUDGET}"{IN_TOML}" = 1')
    lab.campaign(LATIN, f'{BUDGET}template = "immunity"')
    lab.campaign("photo", f'{BUDGET}template = "immunity"\nphotos = ["prufung.png"]')
    lab.text(f"photo/{LATIN}.png", "")
    lab.run()
    return lab


@pytest.fixture
def emcflow(lab, capsys, monkeypatch):
    def run(*arguments):
        monkeypatch.setenv("EMCFLOW_STORE", str(lab.store_path))
        monkeypatch.setattr("gc.set_threshold", lambda *_: None)
        monkeypatch.setattr(sys, "argv", ["emcflow", *map(str, arguments)])
        with pytest.raises(SystemExit):
            main()
        return "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize(
    "arguments",
    [
        ("status",),
        ("status", f"good {ODD}"),
        ("status", ODD),
        ("check", "LAB"),
        ("run", "LAB", "--direct"),
        ("history",),
        ("history", f"good {ODD}"),
        ("history", f"bad {ODD}"),
        ("query", "SELECT name FROM inputs", "--table"),
        ("export", f"bad {ODD}", "inputs"),
        ("reproduce",),
        ("inspect", ODD),
        ("status", f"--{ODD}"),
    ],
    ids=ascii,
)
def test_commands_show_escapes(lab, emcflow, arguments):
    shown = emcflow(*(lab.root if word == "LAB" else word for word in arguments))
    assert not RAW.search(shown)
    assert SHOWN in shown or arguments[-1] == f"--{ODD}"


def test_a_run_keeps_its_own_lines(lab, emcflow):
    assert "\nReport: " in emcflow("run", lab.root, "--direct")
    assert "\nCandidate bindings" in emcflow("query", "SELECT nothing FROM inputs")


def test_data_is_faithful_unless_it_goes_to_a_terminal(emcflow, monkeypatch):
    for command in (("export", f"good {ODD}", "inputs"), ("query", "FROM inputs", "--csv")):
        for is_terminal, name in ((False, ODD), (True, SHOWN)):
            monkeypatch.setattr(sys.stdout, "isatty", lambda answer=is_terminal: answer)
            rows = csv.DictReader(io.StringIO(emcflow(*command), newline=""))
            assert next(rows)["name"] == name
    assert f"good {ODD}" in [row["campaign"] for row in json.loads(emcflow("status", "--json"))]


def test_a_workbook_takes_them(emcflow, tmp_path):
    emcflow("export", f"good {ODD}", "-o", tmp_path / "all.xlsx")
    with zipfile.ZipFile(tmp_path / "all.xlsx") as workbook:
        sheet = workbook.read("xl/worksheets/sheet1.xml").decode()
    assert "a_x001B_[2J" in sheet and "\x1b" not in sheet


def test_names_that_are_not_utf8(lab):
    assert "the folder's name is not UTF-8. Rename it" in lab.error(r"pr\xfcfung")
    assert r'did you mean "pr\xfcfung.png"' in lab.error("photo")


def test_bench_commands(emcflow, tmp_path):
    for name in (ODD, LATIN):
        export = tmp_path / f"{name}.csv"
        export.write_text("Frequency (MHz),A\x1b[2J (dBuV)\n30,1\n40,2\n", encoding="utf-8")
        shown = emcflow("inspect", export)
        shown += emcflow("correlate", *[export] * 3, "--field-factor", 8, "-o", tmp_path / "o.csv")
        assert r"A\x1b[2J" in shown and not RAW.search(shown)
    shown = emcflow("init", tmp_path, "--kind", "emission")
    assert SHOWN in shown and r"pr\xfcfung" in shown and not RAW.search(shown)


def test_the_progress_bar():
    bar = progress.bars.Progress()
    progress._Bar(bar).say(ODD)
    assert bar.tasks[0].description == SHOWN
