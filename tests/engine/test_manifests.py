import tomllib
from importlib import import_module

import pytest

from emcflow.engine.toml_syntax import parse_toml
from emcflow.tasks.registry import KINDS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("date", "dtae", 'line 3: dtae: unknown key. Did you mean "date"?'),
        ("y_m = 0.4", "y = 0.4", "points.3.y_m: this key is missing"),
        ("y_m = 0.4", "y_m = 0,4", "line 15: this is not valid TOML"),
        ("y_m = 0.4", "y_m = 0,4", "Write numbers with a decimal point"),
        ("y_m = 0.4", "y_m = true", "line 15: points.3.y_m: true is not valid"),
        (
            "y_m = 0.4",
            'y_m = "0.4"',
            '"0.4" is text, but a number is needed. Remove the quotes: 0.4',
        ),
        ("y_m = 0.4", "y_m = nan", "line 15: points.3.y_m: NaN is not valid"),
        ('"p5.csv"', '"p5.csv"\nmethod = "constant-field"', "Move it above the first [table]"),
        ('"p2.csv"', '{ file = "p2.csv", shet = 1 }', 'Did you mean "sheet"?'),
        ('"p2.csv"', '"p22.csv"', "line 12: points.2.file: there is no file val/p22.csv"),
        ('"cell"', "“cell”", "Use straight quotes"),
        ('"cell"', '"sell"', 'line 2: site: sites.toml has no site "sell". Did you mean "cell"?'),
        ("cell-validation", "validation", 'Did you mean "cell-validation" or "site-validation"?'),
        ("2026-03-02", '"2.3.2026"', "line 3: date: write the date as year-month-day"),
    ],
)
def test_a_fault_names_its_line_and_fix(lab, write_validation, old, new, message):
    text = write_validation().read_text(encoding="utf-8")
    lab.campaign("val", text.replace(old, new, 1))
    lab.run()
    assert message in lab.error("val")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_manifest_from_notepad(lab, write_validation, encoding):
    manifest = write_validation(keys='Method = "Constant Power"\ntitle = "Prüfung"')
    (lab.root / "val/new").mkdir()
    (lab.root / "val/p1.csv").rename(lab.root / "val/new/trace.csv")
    text = manifest.read_text(encoding="utf-8").replace("p1.csv", r"New\trace.CSV")
    manifest.unlink()
    manifest.with_suffix(".toml.txt").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert lab.run().passed
    assert lab.store.pointer("val").summary.title == "Prüfung"


@pytest.mark.parametrize(
    ("line", "value"),
    [
        (r'a = "scan\01.csv"', "scan\\01.csv"),
        (r'a = "scan\\b.csv" # "c:\x"', "scan\\b.csv"),
        (r'a = "\u00b5 \"q\""', 'µ "q"'),
        (r"a = 'x\n'", "x\\n"),
        ('a\u00a0= "b\u00a0c"', "b\u00a0c"),
        (r'description = "one\ntwo in C:\data"', "one\ntwo in C:\\data"),
    ],
)
def test_backslashes_and_pasted_spaces(line, value):
    assert list(parse_toml(line, "f").values()) == [value]


def test_a_faulty_site_stops_only_its_campaigns(lab, write_validation):
    write_validation()
    lab.site("spare", type="gtem", width=1.6)
    report = lab.run()
    assert report.processed
    assert [str(problem) for problem in report.problems] == [
        'sites.toml, line 9: spare.width: unknown key. Did you mean "width_m"?'
    ]


def test_a_cell_described_in_millimetres_is_refused(lab, write_validation):
    write_validation()
    lab.site("cell", type="gtem", septum_height_m=800)
    lab.run()
    assert "sites.toml, line 3: cell.septum_height_m: 800 m" in lab.error("val")


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_every_kind_is_whole(kind):
    template = import_module(kind.manifest.__module__).TEMPLATE
    assert kind.manifest.model_validate(tomllib.loads(template)).kind == kind.name
    assert len({step.name for step in kind.steps}) == len(kind.steps) > 0
    assert kind.tables
    assert callable(kind.sections)
