"""A table as people, Windows and spreadsheets save it gives the same numbers, or says why not."""

import subprocess
import sys
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emcflow.readers import blocks, size_limits
from emcflow.readers.encodings import decode_text
from emcflow.readers.manifest_hints import AmbiguousError
from emcflow.readers.spectra import read_spectrum
from emcflow.readers.units import convert, parse_unit, split_title
from emcflow.schemas.errors import IncompleteError, InputError

TITLES = "Frequency (MHz),Level (dBuV)\n"
ROWS = "30,41.5\n100.5,-2.25\n1200,38\n"
CLEAN = TITLES + ROWS
SEMICOLONS = "Frequency (MHz);Level (dBuV)\n"
SAME = {
    "title rows": "Prescan, 3 m\nDate,2026-03-02\nRun,7\n\n" + CLEAN,
    "settings that look like titles": "Frequency,100,MHz\nTime,10:00\n" + CLEAN,
    "empty rows": TITLES + "\n,\n30,41.5\n  \n100.5,-2.25\n,,\n1200,38\n\n\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "leading separators": "".join(f",,{line}\n" for line in CLEAN.splitlines()),
    "descending": TITLES + "1200,38\n100.5,-2.25\n30,41.5",
    "decimal commas": SEMICOLONS + "30;41,5\n100,5;-2,25\n1200;38\n",
    "decimal commas and tabs": "f/MHz\tU/dBµV\n30\t41,5\n100,5\t-2,25\n1200\t38\n",
    "decimal commas in quotes": TITLES + '30,"41,5"\n"100,5","-2,25"\n1200,38\n',
    "three decimals of a level": "f in Hz;dBuV\n30000000;41,500\n100500000;-2,250\n1200000000;38\n",
    "grouped by points": SEMICOLONS + "30,0;41,5\n100,5;-2,25\n1.200;38\n",
    "grouped by commas": TITLES + '30,41.5\n100.5,-2.25\n"1,200",38\n',
    "grouped by spaces": SEMICOLONS + "30;41,5\n100,5;-2,25\n1\u202f200;38\n",
    "aligned": "Frequency (MHz)   Level (dBuV)\n   30    41.5\n 100.5  -2.25\n1200      38\n",
    "single spaces": "# f/MHz dBuV\n30 41,5\n100,5 -2,25\n1200 38\n",
    "markdown": "| f (MHz) | U (dBuV) |\n|---|---|\n|30|41.5|\n|100.5|-2.25|\n|1200|38|\n",
    "separator line": "\nsep=;\n" + CLEAN.replace(",", ";"),
    "row of units": "Frequency,Level\n[MHz],[dB(uV)]\n" + ROWS,
    "titles on two lines": '"Frequency\n(MHz)","Level\n(dBuV)"\n' + ROWS,
    "capitals": CLEAN.upper(),
    "snake case": "freq_mhz,level_dbuv\n" + ROWS,
    "units in cells": "f,U\n30 MHz,41.5 dBµV\n100500 kHz,−2.25 dBµV\n1.2 GHz,38 dBµV\n",
    "columns of units": "f,unit,U,unit\n30,MHz,41.5,dBuV\n100.5,MHz,-2.25,dBuV\n1200,MHz,38,dBuV",
    "other order": "No.,Level (dBuV),Note,f (MHz)\n1,41.5,,30\n2,-2.25,FM,100.5\n3,38,,1200\n",
    "index of pandas": "," + TITLES + "0,30,41.5\n1,100.5,-2.25\n2,1200,38\n",
    "limit and margin": "MHz,QP (dBuV),Limit (dBuV),Margin (dB)\n" + ROWS.replace("\n", ",50,1\n"),
    "comments and total": TITLES + "30,41.5\n# gain changed\n100.5,-2.25\n1200,38\nMean,25.75\n",
    "closing remark": CLEAN + "End of data\n",
}  # fmt: skip


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_same_result(given_files, text):
    spectrum = read_spectrum(*given_files(text))
    assert spectrum.frequency_hz.tolist() == [30e6, 100.5e6, 1200e6]
    assert spectrum.level.tolist() == [41.5, -2.25, 38]


@given(
    tenths=st.lists(st.integers(-1500, 1500), min_size=1, max_size=20),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,"]),
    unit=st.sampled_from(["dBuV", "dBµV", "dB(uV)", "DBUV", "dB µV"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "cp850"]),
    quote=st.sampled_from(["", '"']),
    descending=st.booleans(),
)
def test_any_mix_round_trips(given_files, tenths, marks, unit, encoding, quote, descending):
    separator, decimal = marks
    quote *= separator != " "
    rows = [[f"{n + 0.25}", f"{level / 10}"] for n, level in enumerate(tenths, 1)]
    table = [["f [MHz]", f"Level [{unit}]"], *(reversed(rows) if descending else rows)]
    lines = (separator.join(quote + c.replace(".", decimal) + quote for c in row) for row in table)
    spectrum = read_spectrum(*given_files("\r\n".join(lines).encode(encoding)))
    assert spectrum.level.tolist() == [level / 10 for level in tenths]
    assert spectrum.frequency_hz[0] == 1.25e6


QUESTIONS = {
    "no titles": ("30,41.5\n40,38\n", {"x_unit": "MHz"}),
    "no unit of level": ("f (MHz),Level V\n30,41.5\n", {"y_unit": "dBuV"}),
    "1,234": (SEMICOLONS + "1,234;41\n1,567;38\n", {"decimal": ","}),
    "1.000 after 300": (SEMICOLONS + "300;41\n1.000;38\n", {"decimal": "."}),
    "points beside commas": (SEMICOLONS + "30.125;41,5\n31.250;38,5\n", {"decimal": "."}),
    "two traces": ("f (MHz),Peak (dBuV),Avg (dBuV)\n30,41.5,30\n", {"trace": "Peak"}),
}


@pytest.mark.parametrize(("text", "keys"), QUESTIONS.values(), ids=QUESTIONS)
def test_what_is_ambiguous_gets_the_line_to_add(given_files, text, keys):
    with pytest.raises(AmbiguousError) as raised:
        read_spectrum(*given_files(text))
    fix = raised.value.problems[0].fix
    line = tomllib.loads("x = " + fix[fix.index("{") : fix.rindex("}") + 1])
    assert line["x"] == {"file": "a.csv", **keys}


@pytest.mark.parametrize(("decimal", "hertz"), [(",", 1.234e6), (".", 1234e6)])
def test_the_manifest_settles_the_decimal_mark(given_files, decimal, hertz):
    files = given_files(SEMICOLONS + "1,234;41\n", decimal=decimal)
    assert read_spectrum(*files).frequency_hz.tolist() == [hertz]


REFUSED = {
    "30,41.5\n40,NaN\n": 'line 3: column 2 holds "NaN"',
    "30,41.5\n40,9.91E37\n": "line 3: .* marks an overload",
    "30,41.5\n40,-999\n": "line 3: -999 dBuV is not a reading",
    "30,41.5\n\n40,OVLD\n": 'line 4: column 2 holds "OVLD"',
    "30,41.5,ok\n40,90,Overload\n": 'line 3: column 3 holds "Overload"',
    "30,41.5\n40,90,OVL\n": "line 3",
    "30,41.5\n40,>90\n": "line 3: .* not a number",
    "30,41.5\n40,\n50,3\n": "line 3: column 2 is empty",
    "30,41.5\n40\n50,3\n": "line 3: .* 1 of 2 cells",
    "30,41.5\n#N/A,#N/A\n50,3\n": "line 3",
    "3O,41.5\n40,3\n": "line 2",
    "NaN,NaN\n40,3\n": "line 2",
    "30,41,5\n40,38,2\n": "line 2: the rows have 3 cells, but there are 2 titles",
    "30,41\n40,38,2\n": "line 3: this row has 3 cells",
    '30,1,"a\n40,2,b\n50,3,c"\n': "line 2: a quotation mark",
    "30,1\n400,2\n50,3\n": "line 4: the frequency changes direction",
    "30,1\n30,2\n30,3\n": "not zero span",
    "-30,1\n40,2\n": "line 2: -30 MHz cannot be a frequency",
    ROWS + CLEAN: "line 5",
}


@pytest.mark.parametrize(("rows", "message"), REFUSED.items())
def test_no_row_is_dropped_or_guessed(given_files, rows, message):
    with pytest.raises(InputError, match=message) as raised:
        read_spectrum(*given_files(TITLES + rows))
    assert not isinstance(raised.value, IncompleteError)


@pytest.mark.parametrize("content", ["", TITLES, CLEAN + "1300", CLEAN.encode("utf-16")[:-1]])
def test_what_an_upload_in_progress_looks_like(given_files, content):
    with pytest.raises(IncompleteError):
        read_spectrum(*given_files(content))


def test_lines_that_are_only_words_are_recorded(given_files):
    spectrum = read_spectrum(*given_files(SAME["comments and total"]))
    assert spectrum.origins["a.csv"]["comment_lines"] == "3, 6"


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"%PDF-1.7\n", "a PDF document"), (bytes(range(256)), "binary"), (b"a note\n", "no table")],
)
def test_other_files(given_files, content, message):
    with pytest.raises(InputError, match=message):
        read_spectrum(*given_files(content))


def test_lines_are_right_across_slices(given_files, monkeypatch):
    monkeypatch.setattr(blocks, "_SLICE_BYTES", 200)
    rows = [f"{n},{n % 7}.5\n" for n in range(1, 12_000)]
    rows[40] += "\n"
    text = "Frequency (MHz),Level (dBµV)\n" + "".join(rows)
    level = read_spectrum(*given_files(text.encode("cp1252"))).level
    np.testing.assert_array_equal(level, np.arange(1, 12_000) % 7 + 0.5)
    with pytest.raises(InputError, match="line 9002: "):
        read_spectrum(*given_files(text.replace("\n9000,", "\n9000,x")))


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MAX_FILE_BYTES", 20, "20 bytes"),
        ("MAX_ROWS", 1, "1 rows"),
        ("MAX_COLUMNS", 1, "1 columns"),
        ("MAX_LINE_BYTES", 10, "bytes in a line"),
        ("MAX_HEADER_LINES", 2, "lines of text"),
    ],
)
def test_limits_of_size(given_files, monkeypatch, limit, value, message):
    monkeypatch.setattr(size_limits, limit, value)
    with pytest.raises(InputError, match=f"{message}.*the maximum"):
        read_spectrum(*given_files(SAME["title rows"]))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Prüfling größer, 20 °C", "cp1252"),
        ("Испытание устройства в камере", "cp1251"),
        ("周波数 (dBμV)", "cp932"),
        ("频率 (dBμV)", "gbk"),
        ("Ω\nµ", "utf-16-le"),
        ("a = 1", "utf-16-be"),
        ("Ω", "utf-32"),
    ],
)
def test_encodings(text, encoding):
    text = f"title = '{text}'\n"
    assert decode_text(text.replace("\n", "\r\n").encode(encoding), "a") == text


def test_a_stray_byte_leaves_the_rest_as_it_is():
    assert decode_text("Größe ".encode() + b"Zo\xeb", "a") == "Größe Zoë"


def test_decoding_imports_no_array_library():
    code = "import sys, emcflow.readers.encodings; print({'numpy', 'pyarrow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        ("E (dB(µV/m))", "dBuV/m"),
        ("E dBμV/m", "dBuV/m"),
        ("Level (dBÂµV)", "dBuV"),
        ("AF dB(1/m)", "dB/m"),
        ("AF [dB m-1]", "dB/m"),
        ("P [dBm]", "dBm"),
        ("U (dBmV)", "dBmV"),
        ("Zt (dBΩ)", "dBOhm"),
        ("ey_v_per_m", "V/m"),
        ("Peak (max hold) [dBuV]", "dBuV"),
        ("Noise dBuV/MHz", "dBuV/MHz"),
        ("Noise (dBm/Hz)", "dBm/Hz"),
        ("U (V)", "V"),
        ("U [V]", "V"),
        ("U/V", "V"),
        ("P (W)", "W"),
        ("fwd_p_w", "W"),
        ("K (V/m)", "V/m"),
        ("m (s)", "s"),
        ("U (uV)", "uV"),
        ("Level (dBuV) (V)", "dBuV"),
        ("dBuV (V)", "dBuV"),
        ("Level dBuV QP", "dBuV"),
        ("E dBuV / m", "dBuV/m"),
        ("E dBuV m", "dBuV/m"),
        ("Frequency x1000 Hz", None),
        ("Level (dB) V", "dB"),
        ("Level RBW 120 kHz", None),
        ("Trace A", None),
        ("E (MV/m)", None),
    ],
)
def test_units_in_titles(title, unit):
    assert split_title(title)[1] == unit


@pytest.mark.parametrize(
    ("value", "unit", "to", "expected"),
    [
        (0, "dBm", "dBuV", 106.9897),
        (1, "mV", "dBuV", 60),
        (2, "W", "dBm", 33.0103),
        (-30, "dBW", "mW", 1),
        (1, "V", "W", 0.02),
        (140, "dBuV/m", "V/m", 10),
        (5, "Ohm", "dBOhm", 13.9794),
        (25, "cm", "m", 0.25),
        (3, "ns", "s", 3e-9),
    ],
)
def test_conversion(value, unit, to, expected):
    assert convert(np.array([value], float), parse_unit(unit), to) == pytest.approx([expected])
