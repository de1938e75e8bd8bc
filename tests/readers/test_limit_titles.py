"""The distance and the detector that a limit's file names."""

import pytest

from emcflow.readers.corrections import read_limit
from emcflow.schemas.files import RawFile, Source


def limit(title="Limit", above="", name="a.csv", **keys):
    text = f"{above}\nFrequency (MHz);{title}\n30;40\n230;40\n"
    source = Source.model_validate({"file": name, "y_unit": "dBuV/m", **keys})
    return read_limit(source, lambda path: RawFile(path, text.encode()))


def named(**parts):
    line = limit(**parts)
    return line.distance_m, line.detector


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ("Limit QP 3 m (dBuV/m)", (3.0, "quasi-peak")),
        ("QP_10m", (10.0, "quasi-peak")),
        ("AV limit @3m", (3.0, "average")),
        ("Grenzwert PK 10 m", (10.0, "peak")),
        ("Quasi-Peak (dBµV/m at 10 m)", (10.0, "quasi-peak")),
        ("QuasiPeakLimit 1,5 m (dBuV/m)", (1.5, "quasi-peak")),
        ("RMS-Average limit, 30 metres", (30.0, "rms")),
        ("EN 55032 30 MHz 10 mm (dBuV/m)", (None, None)),
        ("QP/AV 3 m", (3.0, None)),
        ("Peak 3m/10m", (None, "peak")),
        ("Peak 3 or 10 m", (None, "peak")),
    ],
)
def test_the_title(title, expected):
    assert named(title=title) == expected


@pytest.mark.parametrize(
    ("above", "expected"),
    [
        ("CISPR 32 class B, quasi-peak, 10 m", (10.0, "quasi-peak")),
        ("Distance;3 m\nDetector;Average", (3.0, "average")),
        ("Distance,3 m\nDetector,Average", (3.0, "average")),
        ("Distance;3;m", (3.0, None)),
        ("Messabstand (m);10", (10.0, None)),
        ("# distance_m = 3", (3.0, None)),
        ("At 10 m\nAntenna height;1 m to 4 m\nTable 0.8 m high", (10.0, None)),
        ("AV equipment, in dBuV/m rms", (None, None)),
        ("Peak and average at 3 m, from 10 m", (None, None)),
    ],
)
def test_the_lines_above(above, expected):
    assert named(above=above) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("en55032_b_qp_3m.csv", (3.0, "quasi-peak")),
        ("CISPR11-AVG-10M.CSV", (10.0, "average")),
        ("limit_30M-1G_3m.csv", (3.0, None)),
        ("limit_150k-30m.csv", (None, None)),
        ("limit_1p5m.csv", (1.5, None)),
        ("qp_10m/david_speaker.csv", (None, None)),
    ],
)
def test_the_name(name, expected):
    assert named(name=name) == expected


def test_the_nearest_place_counts_even_if_it_is_in_doubt():
    assert named(title="QP", above="Peak at 10 m", name="av_3m.csv") == (10.0, "quasi-peak")
    assert named(above="3 m and 10 m", name="av_3m.csv") == (None, "average")


def test_the_chosen_column_and_sheet(given_files, workbook):
    rows = [["f (MHz)", "QP (dBuV/m)", "AV (dBuV/m)"], [30, 40, 30], [230, 40, 30]]
    line = read_limit(*given_files(workbook(**{"10 m": rows}), trace="AV"))
    assert (line.distance_m, line.detector) == (10.0, "average")


def test_origins_are_not_added_to():
    line = limit(title="Limit QP 3 m", above="Ref Offset;3 dB\nRes BW;9 kHz\nDetector type;QP")
    assert line.origins == {"a.csv": {"format": "Delimited text"}}
