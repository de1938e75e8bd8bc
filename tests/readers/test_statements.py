"""What a file states about its measurement reaches `origins`, wherever in the file it stands."""

import pytest

from emcflow.readers.corrections import read_correction
from emcflow.readers.data import Column
from emcflow.readers.logs import read_log
from emcflow.readers.spectra import read_spectrum
from emcflow.readers.summary import summarise
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import FileSpec, RawFile

TABLE = "f (MHz),Level (dBuV)\n30,41\n31,44\n"


@pytest.fixture
def stated(given_files):
    def read(text, detector=None, **keys):
        facts = read_spectrum(*given_files(text, **keys), detector=detector).origins["a.csv"]
        return {key: value for key, value in facts.items() if key not in ("format", "trace")}

    return read


def with_column(title, first, second):
    return f"f (MHz),Level (dBuV),{title}\n30,41,{first}\n31,44,{second}\n"


@pytest.mark.parametrize(
    ("line", "facts"),
    [
        ("Polarization,Vertical", {"polarisation": "vertical"}),
        ("# Pol.: H", {"polarisation": "horizontal"}),
        ("Antenna,vertical", {"polarisation": "vertical"}),
        ("Radiated scan (vertical)", {"polarisation": "vertical"}),
        ("Meas. Time,20 ms", {"measurement_time_s": 0.02}),
        ("Dwell time (s),2", {"dwell_s": 2}),
        ("SWT,0.5,s", {"sweep_time_s": 0.5}),
        ("Bandwidth,9 kHz", {"rbw_hz": 9e3}),
        ("TG Level,-10 dBm", {"generator_dbm": -10}),
        ("Generator level,107 dBuV", {"generator_dbm": 0.01}),
        ("Source power = 0 dBm", {"generator_dbm": 0}),
        ("Distance,300 cm", {"distance_m": 3}),
        ("Serial No.: 10-A", {"serial": "10-A"}),
        ("Receiver S/N 5002", {"receiver_serial": "5002"}),
        ("EUT serial number,77", {"eut_serial": "77"}),
        ("Polarisation,H,V", {}),
        ("Polarisation: horizontal and vertical", {}),
        ("Scan with the EUT vertical", {}),
        ("Meas. Time,14:32:10", {}),
        ("Dwell,1", {}),
        ("Sweep time,2 s\nSweep type,FFT", {}),
        ("Generator,off", {}),
        ("Serial port COM3", {}),
        ("S/N 40 dB", {}),
    ],
)
def test_a_line_above_the_table(stated, line, facts):
    assert stated(f"{line}\n{TABLE}") == facts


@pytest.mark.parametrize(
    ("column", "facts"),
    [
        (("Pol", "V", "v"), {"polarisation": "vertical"}),
        (("Polarity", "Hor", "Ver"), {"polarisation": "horizontal, vertical"}),
        (("RBW (kHz)", 9, 9), {"rbw_hz": 9e3}),
        (("Bandwidth", "9 kHz", "9000 Hz"), {"rbw_hz": 9e3}),
        (("Meas. Time (ms)", 1000, 1), {"measurement_time_s": 0.001}),
        (("Time (ms)", 5, 5), {"measurement_time_s": 0.005}),
        (("Time (s)", 0.01, 0.02), {}),
        (("Overload", 0, 1), {"overload": True}),
        (("OVLD", "", "yes"), {"overload": True}),
        (("Status", "ok", "UNCAL"), {"overload": True}),
        (("Overload", 0, 0), {}),
        (("Overload", "no", "no"), {}),
        (("Detector", "AV", "AV"), {"detector": "average"}),
        (("Generator (dBm)", 10, 10), {"generator_dbm": 10}),
    ],
)
def test_a_column_beside_the_levels(stated, column, facts):
    assert stated(with_column(*column)) == facts


@pytest.mark.parametrize(
    ("title", "facts"),
    [
        ("Vertical", {"polarisation": "vertical"}),
        ("QP 9 kHz", {"detector": "quasi-peak", "rbw_hz": 9e3}),
        ("QP 1 ms", {"detector": "quasi-peak", "measurement_time_s": 0.001}),
        ("Level RBW 1 MHz", {"rbw_hz": 1e6}),
        ("Peak 30 MHz", {"detector": "peak"}),
    ],
)
def test_the_title_of_the_levels(stated, title, facts):
    assert stated(TABLE.replace("Level", title)) == facts


def test_a_line_with_a_value_above_each_trace(stated):
    text = "Polarisation,H,V\nf (MHz),A (dBuV),B (dBuV)\n30,41,42\n31,44,45\n"
    assert stated(text, trace="B") == {"polarisation": "vertical"}


def test_a_list_does_not_inherit_the_time_of_its_scan(stated):
    heading = "Detector,Peak\nMeas time,1 ms\n"
    text = TABLE.replace("Level", "QP")
    assert "measurement_time_s" not in stated(heading + text)
    assert stated(f"{heading}Final meas time,1 s\n{text}")["measurement_time_s"] == 1


def test_rows_are_parted_by_polarisation_and_detector(given_files):
    text = (
        "f (MHz),Level (dBuV),Detector,Pol,RBW (kHz)\n"
        "1200,30,AV,V,1000\n500,41,QP,V,120\n100,44,QP,H,120\n50,43,QP,V,9\n"
    )
    part = read_spectrum(*given_files(text, trace="Level quasi-peak vertical"))
    assert (part.frequency_hz.tolist(), part.level.tolist()) == ([50e6, 500e6], [43, 41])
    assert [band.rbw_hz for band in part.bands] == [9e3, 120e3]
    assert read_spectrum(*given_files(text), detector="average").level.tolist() == [30]


def test_a_measured_column_is_not_taken_for_a_generators_level(given_files):
    with pytest.raises(InputError, match="several traces"):
        read_spectrum(*given_files(with_column("Source (dBuV)", 60.5, 61.2)))


@pytest.mark.parametrize(("cell", "is_faulty"), [("120", False), ("", True)])
def test_a_lists_settings_may_be_in_any_order(cell, is_faulty):
    text = f"f (MHz),QP (dBuV),RBW (kHz)\n90,41,120\n30,44,{cell}\n60,42,120\n"
    levels, widths = summarise(RawFile("a.csv", text.encode()), FileSpec(file="a.csv")).traces
    assert (levels.problem, bool(widths.problem)) == (None, is_faulty)


def test_a_column_keeps_its_number(given_files):
    text = "f (MHz),RBW (kHz),A (dBuV),B (dBuV),Pol\n30,120,41,51,H\n31,120,44,54,V\n"
    assert read_spectrum(*given_files(text, trace=3)).level.tolist() == [51, 54]


def test_a_description_does_not_hide_what_the_file_states(stated):
    text = "f (MHz),Average (dBuV),Bandwidth (kHz),Pol\n30,41,9,V\n31,44,9,V\n"
    facts = stated(text, format={"columns": {"frequency": 1, "level": 2}})
    assert facts == {"detector": "average", "rbw_hz": 9e3, "polarisation": "vertical"}
    facts = stated(text, format={"columns": {"frequency": 1, "peak": 2}})
    assert facts["detector"] == "average" and 'description has "peak"' in facts["doubt"]
    facts = stated(f"Detector,Average\n{TABLE}", format={"columns": {"frequency": 1, "peak": 2}})
    assert facts["detector"] == "average"


def test_a_header_whose_detector_reads_lower_than_the_title_says(stated):
    assert (
        "header states the average"
        in stated("Detector,AV\n" + TABLE.replace("Level", "Peak"))["doubt"]
    )
    assert "doubt" not in stated("Detector,Peak\n" + TABLE.replace("Level", "QP"))


def test_an_instruments_header(stated):
    text = (
        "Type;ESR-7;\nVersion;1;\nx-Unit;Hz;\ny-Unit;dBµV;\nMeas Time;0.001;s\n"
        "Detector;QUASI PEAK;\nValues;2;\n30000000;41\n31000000;44\n"
    )
    assert stated(text)["measurement_time_s"] == 0.001


def test_a_log_states_what_it_has_no_role_for(given_files):
    text = "Modulation,CW\nf (MHz),Dwell (s),Pol,Probe (V/m)\n80,1,V,1\n81,1,V,\n"
    probe = Column("probe", "V/m", required=False, only_checked=True)
    log = read_log(*given_files(text), [Column("frequency", "Hz"), Column("dwell", "s"), probe])
    facts = log.origins["a.csv"]
    assert (facts["polarisation"], facts["modulation_percent"]) == ("vertical", 0)
    assert "dwell_s" not in facts
    assert "probe" not in log.numbers and "probe is not checked" in facts["remarks"]


@pytest.mark.parametrize(
    ("comment", "facts"),
    [
        ("Cable S/N 42", {"cable_serial": "42"}),
        ("Rohde & Schwarz ZNB8, serial 101", {"instrument": "Rohde & Schwarz", "serial": "101"}),
    ],
)
def test_serial_numbers_in_touchstone(given_files, comment, facts):
    text = f"! {comment}\n# MHz S DB R 50\n1 -30 0 -1 0 -1 0 -30 0\n2 -30 0 -1 0 -1 0 -30 0\n"
    found = read_correction(*given_files(text), "loss").origins["a.csv"]
    assert found == {"format": "Touchstone 1", "trace": "S21", **facts}
