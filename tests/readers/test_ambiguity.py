"""The general reader accounts for each line above a table, and says what it cannot settle."""

import json
import tomllib

import pytest

from emcflow.readers.corrections import read_correction
from emcflow.readers.data import Column
from emcflow.readers.logs import read_log
from emcflow.readers.manifest_hints import AmbiguousError, assignments
from emcflow.readers.spectra import read_spectrum
from emcflow.readers.waveforms import read_waveform
from emcflow.schemas.errors import InputError

TITLES = "Frequency (MHz),Level (dBuV)\n"
ROWS = "30,41.5\n40,42.5\n50,40.5\n60,39.5\n"
HERTZ, LEVELS = [30e6, 40e6, 50e6, 60e6], [41.5, 42.5, 40.5, 39.5]
UNITS = {"x_unit": "MHz", "y_unit": "dBuV"}

CLEAN = {
    "units on lines": ("X Axis Unit,MHz\nY Axis Unit,dBµV\n" + ROWS, {}),
    "units after =": ("XUnit=MHz\nYUnit=dBuV\n[Data]\n" + ROWS, {}),
    "units in one line": ("# Units: MHz, dBuV\nFreq,Level\n" + ROWS, {}),
    "unit alone": ("Frequency (MHz),Level\n[dBuV]\n" + ROWS, {}),
    "units in words": ("Frequency in MHz\nAll values in dBuV\n" + ROWS, {}),
    "units before keys": ("MHz,X Unit\ndBuV,Y Unit\n" + ROWS, {}),
    "names below titles": (TITLES + "Run 1,Run 1\n" + ROWS, {}),
    "product A": ("Unit,A\nTrace,A\nUnits,cm\n" + TITLES + ROWS, {}),
    "whole": ("Start,30 MHz\nStop,6e7\nPoints,4\nMultiplier,1\n" + TITLES + ROWS, {}),
    "stop between steps": ("Stop frequency: 64 MHz\n" + TITLES + ROWS, {}),
    "titles 0, 1": ("0,1\n" + ROWS, UNITS),
    "pandas with its index": (
        ",0,1\n" + "".join(f"{n},{row}\n" for n, row in enumerate(ROWS.split())),
        UNITS,
    ),
    "angle": ('Frequency,"Vertical, 270 Deg"\n' + ROWS, UNITS),
    "angle in brackets": ("Frequency,Turned 90 (deg)\n" + ROWS, UNITS),
    "angles alone": ("Angle,0,90\n" + ROWS.replace("\n", ",1\n"), UNITS | {"trace": 1}),
    "a setting that was named as a title": ("Mode,Detail\n" + ROWS, UNITS | {"trace": "Detail"}),
    "notes": (
        "f (MHz),U (dBuV),,Distance (m),3\n30,41.5,,Height,1\n40,42.5\n50,40.5\n60,39.5\n"
        ",,,Run,7\n",
        {},
    ),
    "a note under its label": ("f (MHz),U (dBuV),,h (m)\n" + ROWS.replace("\n", ",,0.1\n", 1), {}),
    "notes to the left": (
        "Cable,,f (MHz),U (dBuV)\nLength,2,30,41.5\n,,40,42.5\n,,50,40.5\n,,60,39.5\n",
        {},
    ),
    "notes below": (TITLES + ROWS + "\nChecked,twice\nDistance (m),3\n", {}),
}  # fmt: skip


@pytest.mark.parametrize(("text", "keys"), CLEAN.values(), ids=CLEAN)
def test_a_proper_file_raises_no_doubt(given_files, text, keys):
    spectrum = read_spectrum(*given_files(text, **keys))
    assert (spectrum.frequency_hz.tolist(), spectrum.level.tolist()) == (HERTZ, LEVELS)
    assert "doubt" not in spectrum.origins["a.csv"]


@pytest.mark.parametrize(
    "line",
    [
        "RBW (kHz),120",
        "Sweep time (s),Auto",
        "RBW (kHz),coupled",
        "Center Frequency (GHz),1.5",
        "Frequency,100 kHz",
        "Ref Level,-20 dBm",
        "Ref level,-20,dBm",
        "Span (kHz),300,Ref (dBm),-20",
        "RBW=120kHz,Ref=-20dBm",
        "Preamp: Off,+020.0dB",
    ],
)
def test_a_line_of_settings_lends_no_unit(given_files, line):
    for given, asked in (({}, "x_unit"), ({"x_unit": "MHz"}, "y_unit")):
        with pytest.raises(AmbiguousError) as raised:
            read_spectrum(*given_files(f"{line}\n{ROWS}", **given))
        assert list(raised.value.keys) == [asked]


DOUBTS = {
    "stop": ("Stop Frequency,100 MHz\n" + TITLES + ROWS, {}, "to 100 MHz, but the rows end at 60"),
    "one row short": ("# Start: 30 MHz, Stop: 70 MHz\n" + TITLES + ROWS, {}, "to 70 MHz"),
    "stop in Hz": ("Stop=1e9\n" + TITLES + ROWS, {}, "to 1000 MHz"),
    "centre and span": ("Center,65 MHz\nSpan,70 MHz\n" + TITLES + ROWS, {}, "line 2 states"),
    "descending": (
        "Start,9 MHz\nStop,50 MHz\n" + TITLES + "".join(f"{n},1\n" for n in range(50, 30, -1)),
        {}, "to 9 MHz",
    ),
    "count": ("Number of points: 5\n" + TITLES + ROWS, {}, "states 5 rows, but there are 4"),
    "count of uneven rows": ("Points,9\n" + TITLES + "30,1\n35,2\n90,3\n", {}, "states 9 rows"),
    "other unit than the title": ("Y Unit,dBm\n" + TITLES + ROWS, {}, "names dBm"),
    "other unit than the manifest": ("Y Unit,dBm\n" + ROWS, UNITS, "names dBm"),
    "factor": ("Y multiplier,0.01\n" + TITLES + ROWS, {}, "factor of 0.01"),
    "numbers above": ("20,3\n" + TITLES + ROWS, {}, "line 1 is a row of numbers"),
    "1.250": ("f (MHz);Level (dBuV)\n1.250;41\n1.500;42\n", {}, "makes it 1250"),
    "0, 1": ("0,1\n100,1.5\n1000,3\n", UNITS, "may be titles"),
    "row numbers": ("1,30,41\n2,40,42\n3,50,40\n", UNITS | {"trace": 2}, "may only count"),
    "a drive level": ("f (MHz),Output at -10 dBm\n" + ROWS, {}, "may only belong to its number"),
    "an unread column": ("f (MHz),A (dBm),B (dBm)\n30,(41.5),4\n40,(42.5),5\n", {}, "is not read"),
    "aim-tti": ("Model Type: PSA2702,\nStop Frequency: 0088.0000 MHz,\n" + ROWS, {}, "to 88 MHz"),
    "anritsu": (
        "<ANRITSU>\n# Begin TRACE A Setup\nUNITS,0\nDETECTION,3\n# Setup Done\n"
        "# Begin TRACE A Data\nP_0,-50.5 , 30.5 ,MHz\nP_1,-51.5 , 31.5 ,MHz\n# Data Done\n",
        {}, "a detector other than peak",
    ),
}  # fmt: skip


@pytest.mark.parametrize(("text", "keys", "words"), DOUBTS.values(), ids=DOUBTS)
def test_a_doubt_names_the_key_that_settles_it(given_files, text, keys, words):
    doubted = read_spectrum(*given_files(text, **keys))
    facts = doubted.origins["a.csv"]
    assert words in facts["doubt"]
    answer = tomllib.loads(assignments(json.loads(facts["doubt_keys"])))
    assert answer and not any(f"{key} =" in facts["doubt_remedy"] for key in answer)
    settled = read_spectrum(*given_files(text, **keys, **answer))
    assert "doubt" not in settled.origins["a.csv"]
    assert settled.level.tolist() == doubted.level.tolist()


def test_the_other_answers(given_files):
    grouped = read_spectrum(*given_files(DOUBTS["1.250"][0], decimal=","))
    assert grouped.frequency_hz.tolist() == [1250e6, 1500e6]
    files = given_files(DOUBTS["0, 1"][0], x_unit="MHz", y_unit="dB", format={"first_line": 2})
    assert read_correction(*files, "loss").frequency_hz.tolist() == [100e6, 1000e6]


def test_a_first_sample_of_0_and_1_is_kept(given_files):
    record = read_waveform(*given_files("0,1\n1e-9,0.5\n2e-9,0.25\n", x_unit="s", y_unit="V"))
    assert record.value.tolist() == [1, 0.5, 0.25] and "doubt" not in record.origins["a.csv"]


def test_a_list_of_peaks_may_carry_the_header_of_its_sweep(given_files):
    for rows in ("33,1\n48.2,2\n210,3\n211,4\n", "50,1\n100,2\n150,3\n"):
        text = "Start,30 MHz\nStop,1 GHz\nPoints,1001\n" + TITLES + rows
        assert "doubt" not in read_spectrum(*given_files(text)).origins["a.csv"]


def test_corrections_records_and_logs_are_doubted_too(given_files):
    loss = read_correction(*given_files("Rows,9\nf (MHz),Loss (dB)\n" + ROWS), "loss")
    record = read_waveform(*given_files("Record Length,9\nt (ns),U (V)\n" + ROWS))
    log = read_log(*given_files("Rows,9\nf (MHz),Ey (V/m)\n" + ROWS), [Column("frequency", "Hz")])
    assert all("states 9 rows" in read.origins["a.csv"]["doubt"] for read in (loss, record, log))


def test_a_log_may_have_comments_and_other_columns(given_files):
    text = (
        "# stirred by hand\n# Samples: 1000\n# Sweep points: 401\n# Stop frequency: 60 MHz\n"
        "Tuner 1 deg;f (MHz);Drive at 10 V/m;Ey (V/m)\n0;30;1.250;5\n0;45;1.250;6\n0;60;1.250;7\n"
    )
    columns = [Column("frequency", "Hz"), Column("ey", "V/m"), Column("tuner", "deg", ("tuner 1",))]
    log = read_log(*given_files(text), columns)
    assert (log.numbers["ey"].tolist(), log.origins) == (
        [5, 6, 7],
        {"a.csv": {"format": "Delimited text"}},
    )


def test_a_workbook_with_notes_and_a_column_without_a_title(given_files, workbook):
    rows = [["f (MHz)", "Loss (dB)"], [30, 0.5, 6.5, "", "Length (m)", 2], [60, 1, 7], [90, 2, 8]]
    table = read_correction(*given_files(workbook(Cable=rows)), "loss")
    assert table.value_db.tolist() == [0.5, 1, 2]
    assert table.origins["a.csv"]["side_notes"] == "from column 4 on, not read"


NO_NOTES = {
    "a second trace": ("f (MHz),A (dBuV),,B (dBuV)\n30,1,,2\n40,1,,NaN\n50,1,,2\n", "several"),
    "an overload": ("f (MHz),A (dBuV),,d (m),3\n30,1\n40,1,,OVLD\n50,1\n", "marks an overload"),
    "parted decimals": ("f (MHz),A (dBuV),\n30,41,5\n40,42,5\n", "3 cells, but there are 2 titles"),
    "an index": ("f (MHz),A (dBuV),\n1,30,41.5\n2,40,42.5\n", "3 cells, but there are 2 titles"),
    "more rows": (TITLES + ROWS + "\nNote,3\n70,1\n", "not a number"),
}  # fmt: skip


@pytest.mark.parametrize(("text", "message"), NO_NOTES.values(), ids=NO_NOTES)
def test_what_only_looks_like_notes(given_files, text, message):
    with pytest.raises(InputError, match=message):
        read_spectrum(*given_files(text))


@pytest.mark.parametrize(
    ("line", "fact", "value"),
    [
        ("Min Hold,Trace Mode", "trace_mode", "min-hold"),
        ("-20 dB,Ref Offset", "offset_db", -20),
        ("kHz,120,RBW", "rbw_hz", 120e3),
        ("Bilog 7,Transducer", "transducer", "Bilog 7"),
        ("Transducer,Bilog 7,checked", "transducer", "Bilog 7"),
        ("Transducer,None,checked", "transducer", None),
        ("Type,Correction", "transducer", None),
    ],
)
def test_a_setting_beside_other_cells(given_files, line, fact, value):
    spectrum = read_spectrum(*given_files(f"{line}\n{TITLES}{ROWS}"))
    assert spectrum.origins["a.csv"].get(fact) == value
