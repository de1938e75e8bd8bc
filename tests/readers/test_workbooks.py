import io
import zipfile
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emcflow.readers import size_limits
from emcflow.readers.spectra import read_spectrum
from emcflow.schemas.errors import IncompleteError, InputError

TABLE = [["Frequency (MHz)", "Level (dBµV)"], [30, 41.125], [1200, 1 / 3]]
SHEET = "xl/worksheets/sheet1.xml"


def zipped(parts):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return data.getvalue()


def parts_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def opendocument(rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="A">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<m/>", "content.xml": content})


def test_the_only_sheet_with_a_table(given_files, workbook):
    moved = [["Prescan"], [], *([None, *row] for row in TABLE)]
    data = workbook(Notes=[["Run", 7]], Data=moved, Old=TABLE, hidden=["Old"])
    spectrum = read_spectrum(*given_files(data))
    assert spectrum.level.tolist() == [41.125, 1 / 3]
    assert spectrum.origins["a.csv"] == {"format": "Excel workbook", "sheet": "Data"}


def test_choosing_a_sheet(given_files, workbook):
    data = workbook(X=TABLE, Y=[TABLE[0], [30, 7]])
    with pytest.raises(InputError, match=r'several sheets with data: "X", "Y".*sheet = "X"'):
        read_spectrum(*given_files(data))
    for sheet in ("y", 2):
        assert read_spectrum(*given_files(data, sheet=sheet)).level.tolist() == [7]
    with pytest.raises(InputError, match='no sheet "3"'):
        read_spectrum(*given_files(data, sheet=3))


@pytest.mark.parametrize(
    "rows",
    [[TABLE[0], ["30", "41,5"]], [["f (MHz);U (dBuV)"], ["30;41,5"]]],
    ids=["text", "pasted"],
)
def test_numbers_that_excel_took_for_text(given_files, workbook, rows):
    assert read_spectrum(*given_files(workbook(A=rows))).level.tolist() == [41.5]


def test_a_row_of_error_cells_does_not_vanish(given_files, workbook):
    with pytest.raises(InputError, match='line 4: column 1 holds "#N/A"'):
        read_spectrum(*given_files(workbook(A=[*TABLE, ["#N/A", "#N/A"]])))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'<c r="B3"', b'<c r="XFD1048576"', "20,000,000 cells"),
        (b'<c r="B3"', b"<c  r = 'xfd1048576'", "20,000,000 cells"),
        (b'<row r="3"', b"<row>" + b"<c/>" * 9000 + b'</row><row r="9000"', "20,000,000 cells"),
    ],
    ids=["far cell", "spelt otherwise", "cells with no place"],
)
def test_a_small_file_that_asks_for_a_huge_grid(given_files, workbook, old, new, message):
    parts = parts_of(workbook(A=TABLE))
    parts[SHEET] = parts[SHEET].replace(old, new)
    with pytest.raises(InputError, match=message):
        read_spectrum(*given_files(zipped(parts)))


def test_one_long_text_used_many_times(given_files, workbook):
    parts = parts_of(workbook(A=[["x"]] * 3000))
    parts["xl/sharedStrings.xml"] = parts["xl/sharedStrings.xml"].replace(
        b">x<", b">%s<" % (b"x" * 10**6)
    )
    with pytest.raises(InputError, match="bytes of text"):
        read_spectrum(*given_files(zipped(parts)))


def test_too_much_unpacked(given_files, workbook, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_WORKBOOK_BYTES", 100_000)
    data = zipped(parts_of(workbook(A=TABLE)) | {"padding": b" " * 100_000})
    with pytest.raises(InputError, match="100,000 bytes unpacked"):
        read_spectrum(*given_files(data))


def test_cut_off_and_other_archives(given_files, workbook):
    with pytest.raises(IncompleteError, match="cut off"):
        read_spectrum(*given_files(workbook(A=TABLE)[:-200]))
    with pytest.raises(InputError, match="not a workbook"):
        read_spectrum(*given_files(zipped({"a.csv": "1,2"})))


@pytest.mark.slow
def test_formats_that_another_process_opens(given_files):
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    row = f"<table:table-row>{cell.format(30)}{cell.format(41.5)}</table:table-row>"
    files = given_files(opendocument(row), x_unit="MHz", y_unit="dBuV")
    assert read_spectrum(*files).level.tolist() == [41.5]
    with pytest.raises(InputError, match="cannot be opened"):
        read_spectrum(*given_files(b"\xd0\xcf\x11\xe0" + b"\xff" * 600))


@settings(max_examples=60)
@given(st.sampled_from([None, SHEET, "xl/workbook.xml"]), st.floats(0, 1), st.binary(max_size=6))
def test_damage_gives_our_error(given_files, workbook, part, place, junk):
    def spoil(data):
        at = int(place * len(data))
        return data[:at] + junk + data[at + len(junk) :]

    data = workbook(A=TABLE)
    parts = parts_of(data)
    data = zipped(parts | {part: spoil(parts[part])}) if part else spoil(data)
    with suppress(InputError):
        assert len(read_spectrum(*given_files(data)).level) in (1, 2)
