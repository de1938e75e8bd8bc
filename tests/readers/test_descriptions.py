"""Layouts that a lab describes, and the drafts of their descriptions."""

import tomllib

import pytest
from pydantic import ValidationError

from emcflow.engine.format_draft import draft_description
from emcflow.readers.data import Column
from emcflow.readers.logs import read_log
from emcflow.readers.spectra import read_spectrum
from emcflow.readers.waveforms import read_waveform
from emcflow.schemas.errors import IncompleteError, InputError
from emcflow.schemas.files import FileSpec, RawFile
from emcflow.schemas.formats import Format

SCAN = (
    "Scanner report 7\nRBW,120 kHz\nReadings,3\n<<rows>>\n"
    "r,4150,30000,ok\nr,-225,40000,ok\nr,3800,50000,ok\n<<done>>\nmarker,1,4150,30000\n"
)
DESCRIBED = {
    "contains": "Scanner report",
    "after": "<<rows>>",
    "until": "<<done>>",
    "points": "Readings",
    "columns": {
        "frequency": {"column": 3, "unit": "kHz"},
        "QP": {"column": 2, "unit": "dBuV", "scale": 0.01},
    },
}
HERTZ, LEVELS = [30e6, 40e6, 50e6], [41.5, -2.25, 38]


@pytest.mark.parametrize("form", ["as it is", "semicolons", "utf-16", "workbook"])
def test_a_trace(given_files, workbook, form):
    content = {
        "as it is": SCAN,
        "semicolons": SCAN.replace(",", ";").replace("\n", ";;\r\n"),
        "utf-16": SCAN.encode("utf-16"),
        "workbook": workbook(A=[line.split(",") for line in SCAN.splitlines()]),
    }[form]
    spectrum = read_spectrum(*given_files(content, format=DESCRIBED))
    assert (spectrum.frequency_hz.tolist(), spectrum.level.tolist()) == (HERTZ, LEVELS)
    assert (spectrum.detector, spectrum.rbw_hz) == ("quasi-peak", 120e3)
    assert "doubt" not in spectrum.origins["a.csv"]


def test_a_log(given_files):
    columns = {
        "point": 1,
        "frequency": {"column": 2, "unit": "MHz"},
        "ey": {"column": 4, "unit": "V/m", "scale": 0.1},
    }
    described = {"name": "probe", "separator": ":=", "first_line": 2, "columns": columns}
    files = given_files("probe 4\nA:80=7:105\nB:80=7:95\n", format=described)
    log = read_log(*files, [Column("point", None), Column("frequency", "Hz"), Column("ey", "V/m")])
    assert (log.texts["point"], log.numbers["ey"].tolist()) == (["A", "B"], [10.5, 9.5])
    assert log.origins["a.csv"]["format"] == 'Described format "probe"'


@pytest.mark.parametrize("end", [{"step": "Step"}, {"step": 10}, {"stop": "Last"}])
def test_an_axis_from_the_header(given_files, end):
    text = "First = 30000 kHz\nStep = 10\nLast = 0.05 GHz\nN = 3\nUnit = dBuV\n41.5\n-2.25\n38\n"
    columns = {"frequency": {"start": "First", "unit": "MHz", **end}, "level": 1}
    described = {"after": "Unit", "points": "N", "columns": columns}
    spectrum = read_spectrum(*given_files(text, format=described))
    assert (spectrum.frequency_hz.tolist(), spectrum.level.tolist()) == (HERTZ, LEVELS)


def test_a_record(given_files):
    columns = {"time": {"start": -1, "step": 2, "unit": "ns"}, "CH1": {"column": 1, "unit": "mV"}}
    record = read_waveform(*given_files("5\n7\n", format={"first_line": 1, "columns": columns}))
    assert [*record.time_s, *record.value] == pytest.approx([-1e-9, 1e-9, 5e-3, 7e-3], abs=1e-15)


@pytest.mark.parametrize(
    ("old", "new", "message", "is_cut"),
    [
        ("Scanner", "Logger", '"Scanner report" is not near the top', False),
        ("<<rows>>", "<<data>>", 'no line starts with "<<rows>>"', False),
        ("<<rows>>", "<<rows>>\na,b,c,d", "line 5: the rows should start here", False),
        ("<<rows>>", "Frequency unit,MHz\n<<rows>>", "in kHz, but the file says MHz", False),
        ("marker,", "<<rows>>\nr,", "line 9: .* opens a second table", False),
        ("r,-225,", "r,,", "line 6: column 2 is empty", False),
        ("40000,ok", "40000,OVLD", "line 6: .* marks an overload", False),
        ("Readings,3", "Readings,4", "states 4 rows", False),
        ("<<done>>\nmarker,1,4150,30000\n", "", 'no line starts with "<<done>>"', True),
    ],
)
def test_a_file_that_does_not_fit_is_refused(given_files, old, new, message, is_cut):
    with pytest.raises(InputError, match=message) as raised:
        read_spectrum(*given_files(SCAN.replace(old, new), format=DESCRIBED))
    assert isinstance(raised.value, IncompleteError) == is_cut


def test_a_shorter_header_loses_no_row_and_a_title_keeps_its_unit(given_files):
    columns = {"frequency": {"column": 1, "unit": "MHz"}, "level": {"column": 2, "unit": "dBuV"}}
    described = {"first_line": 2, "columns": columns}
    with pytest.raises(InputError, match=r"line 1: .* looks like a row"):
        read_spectrum(*given_files("30,1\n40,2\n50,3\n", format=described))
    with pytest.raises(InputError, match="in dBuV, but the file says dBm"):
        read_spectrum(*given_files("f (MHz),P (dBm)\n40,2\n50,3\n", format=described))
    two = {"first_line": 2, "columns": columns | {"other": {"column": 3, "unit": "dBuV"}}}
    with pytest.raises(InputError, match="in dBuV, but the file says dBm"):
        read_spectrum(*given_files("Y Unit: dBm\n40,2,1\n50,3,1\n", format=two, trace="level"))
    files = given_files("2,40\n40,2\n50,3\n", format=described, ignore_lines=1)
    assert read_spectrum(*files).level.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"first_line": 2, "after": "a"}, "exclude each other"),
        ({"columns": {"a": 1, "b": 1}}, "the same number"),
        ({"columns": {"a": {"start": 1}}}, "position is unclear"),
        ({"columns": {"frequency": {"start": 1, "stop": 2}, "a": 1}}, "goes unnoticed"),
        ({"separator": "."}, "1 to 4"),
        ({"after": " "}, "some words"),
    ],
)
def test_a_description_that_cannot_work(keys, message):
    with pytest.raises(ValidationError, match=message):
        Format.model_validate(keys)


@pytest.mark.parametrize(
    "text", [SCAN, "words only\n", "f (MHz),U (dBuV)\n30,1,2\n", "30,1\n", "f,U\n30,1\nmarker,1\n"]
)
def test_a_refused_layout_points_to_descriptions(given_files, text):
    with pytest.raises(InputError, match="inspect FILE --draft"):
        read_spectrum(*given_files(text))
    with pytest.raises(InputError, match="inspect FILE --draft"):
        read_log(*given_files(text), [Column("ey", "V/m")])


DRAFTS = {
    "footer": "Bench 2 output\nf (MHz);U (dBuV)\n30;41,5\n40;-2,25\n50;38\nPeak;30;41,5\n",
    "mixed marks": "YUnit=dBuV\nBEGIN\nP0=41.5,30 MHz\nP1=-2.25,40 MHz\nP2=38,50 MHz\nEND\n",
    "colons": "X unit: MHz\nY unit: dBuV\n30:41.5\n40:-2.25\n50:38\n",
}


@pytest.mark.parametrize("text", DRAFTS.values(), ids=DRAFTS)
def test_a_draft_reads_its_file(given_files, text):
    draft = draft_description(RawFile("My scan.txt", text.encode()), FileSpec(file="a"))
    spectrum = read_spectrum(*given_files(text, format=tomllib.loads(draft)["my-scan"]))
    assert (spectrum.frequency_hz.tolist(), spectrum.level.tolist()) == (HERTZ, LEVELS)
    assert "# 3 rows in all" in draft and "-2.25" in draft


def test_a_draft_guesses_no_unit():
    draft = draft_description(RawFile("a.txt", SCAN.encode()), FileSpec(file="a"))
    assert tomllib.loads(draft)["a"] == {
        "contains": "Scanner report",
        "after": "<<rows>>",
        "until": "<<done>>",
        "columns": {"column 2": {"column": 2}, "frequency": {"column": 3}},
    }
