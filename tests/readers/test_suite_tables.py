"""The EMC suites' corrections, limits, logs and signal lists, and quirks of the newer families."""

import pytest

from emcflow.readers.corrections import read_correction, read_limit
from emcflow.readers.data import Column
from emcflow.readers.logs import read_log
from emcflow.readers.manifest_hints import AmbiguousError
from emcflow.readers.spectra import read_spectrum
from emcflow.readers.waveforms import read_waveform
from emcflow.schemas.errors import IncompleteError, InputError

LIST = (
    "SignalList\nA.20.01,N9038A\nY Axis Unit,dBuV\nDATA\n"
    "SIG,FREQ,QPD AMPL,EAVG AMPL,QPD AMPL,QPD LL1 DELTA,COMPOSITE AMPCOR,RBW\n"
    "1,9e7,31.5,---,31.5,-3,0,120000\n2,2e7,44.5,30.5,44.5,-2,0,9000\n"
    "3,9e7,33.5,20.5,33.5,-1,0,120000\n4,5e7,---,---,---,---,0,120000\n"
)


def emc32(kind, *rows):
    names, units, *values = (row.replace("|", "\t") for row in rows)
    return (
        f"[FileInfo]\nAuthor=EMC32\n\n[TableSettings]\nTableType= 1 {kind}\nRows= {len(values)}\n\n"
        f"[TableHeader]\nName=\t{names}\nUnit=\t{units}\n\n[TableValues]\n" + "\n".join(values)
    ).encode("utf-16")


@pytest.mark.parametrize(
    ("kind", "title", "unit", "quantity", "expected"),
    [
        ("Transducer Correction Table", "Correction", "dBμV/m", "antenna-factor", [12, 20.5]),
        ("Transducer Correction Table", "Correction", "dB", "antenna-factor", [12, 20.5]),
        ("Transducer Correction Table", "Correction", "dBμA", "transfer-impedance", [-12, -20.5]),
        ("Attenuation Correction Table", "Attenuation", "dB", "loss", [12, 20.5]),
    ],
)
def test_emc32_corrections(given_files, kind, title, unit, quantity, expected):
    data = emc32(kind, f"Frequency|{title}", f"kHz|{unit}", "30.0E+3|12.0E+0", "1.0E+6|20.5E+0")
    table = read_correction(*given_files(data), quantity)
    assert (table.frequency_hz.tolist(), table.value_db.tolist()) == ([30e6, 1e9], expected)


def test_an_emc32_limit_is_no_measurement(given_files):
    data = emc32(
        "Limit Line", "Frequency|Level", "MHz|dBμV/m", "30|30", "230|30", "230|37", "1E3|37"
    )
    limit = read_limit(*given_files(data))
    assert (limit.unit, limit.level.tolist()) == ("dBuV/m", [30, 30, 37, 37])
    with pytest.raises(AmbiguousError, match="seems to be a limit"):
        read_spectrum(*given_files(data), "dBuV/m")


def test_an_emc32_log_has_its_titles_above_the_right_columns(given_files):
    data = emc32("Result Table", "Frequency|Ey|Forward Power", "MHz|V/m|W", "80|10|1", "90|11|10")
    log = read_log(*given_files(data), [Column("ey", "V/m"), Column("forward_power", "dBm")])
    assert [*log.numbers["ey"], *log.numbers["forward_power"]] == pytest.approx([10, 11, 30, 40])


def test_an_emc32_sweep_tells_of_its_correction_and_has_no_gap(given_files):
    rows = ["Frequency|PK+_MAXH|PK-_MINH|Corr.", "MHz|dBμV|dBμV|dB", "30|41|5|0", "40|42|6|9.8"]
    spectrum = read_spectrum(*given_files(emc32("Result Table", *rows)), detector="peak")
    facts = spectrum.origins["a.csv"]
    assert (facts["trace_mode"], facts["transducer"]) == ("max-hold", "Corr.")
    with pytest.raises(InputError, match="missing reading"):
        read_spectrum(*given_files(emc32("Result Table", *rows, "50|---|6|0")), detector="peak")


def test_emc32_finals_by_detector_and_polarisation(given_files):
    data = emc32(
        "Result Table",
        "Frequency|QuasiPeak|CAverage|Limit|Margin|Bandwidth|Pol",
        "MHz|dBμV/m|dBμV/m|dBμV/m|dB|kHz|",
        "90|---|21|30|9|120|H",
        "70|28|---|30|2|120|V",
        "50|26|---|30|4|120|H",
    )
    with pytest.raises(AmbiguousError, match="QuasiPeak vertical"):
        read_spectrum(*given_files(data), "dBuV/m", detector="quasi-peak")
    for trace, levels in {
        "QuasiPeak": [26, 28],
        "QuasiPeak vertical": [28],
        "average": [21],
    }.items():
        spectrum = read_spectrum(*given_files(data, trace=trace), "dBuV/m")
        assert (spectrum.level.tolist(), spectrum.rbw_hz) == (levels, 120e3)


def test_a_signal_list_is_sorted_and_keeps_the_higher_of_two_readings(given_files):
    final = read_spectrum(*given_files(LIST), detector="quasi-peak")
    assert (final.frequency_hz.tolist(), final.level.tolist()) == ([2e7, 9e7], [44.5, 33.5])
    assert [band.rbw_hz for band in final.bands] == [9e3, 120e3]
    assert "transducer" not in final.origins["a.csv"]
    assert read_spectrum(*given_files(LIST), detector="average").level.tolist() == [30.5, 20.5]
    with pytest.raises(InputError, match='line 7: column 4 holds "NaN"'):
        read_spectrum(*given_files(LIST.replace("30.5", "NaN")), detector="average")


def test_a_manifest_that_counts_a_lists_columns_keeps_its_meaning(given_files):
    text = LIST.partition("1,9e7")[0] + "1,2e7,44.5,30.5,44.5,-2,0,9000\n"
    files = given_files(text, trace=3, x_unit="Hz", y_unit="dBuV")
    assert read_spectrum(*files).level.tolist() == [30.5]


def test_a_prolog_file_is_named_for_its_quantity_and_may_be_cut(given_files):
    text = (
        "[Prolog]\nName=Antennenfaktor\nXUnit=MHz\nYUnit=dB\n[Points]\n"
        " 3.0E+0001  1.9E+0001 02.03.2026 10:00:00 /*\n"
        " 6.0E+0001  1.2E+0001 02.03.2026 10:00:00 /* 7\n"
    )
    assert read_correction(*given_files(text), "antenna-factor").value_db.tolist() == [19, 12]
    with pytest.raises(InputError, match="is an antenna factor"):
        read_correction(*given_files(text), "loss")
    with pytest.raises(IncompleteError):
        read_correction(*given_files(text.partition("1.2E")[0] + "1.2"), "antenna-factor")


def test_gw_instek_counts_are_a_25th_of_a_division(given_files):
    text = (
        "Format,1.0B,\nMemory Length,4,\nSource,CH1,\nVertical Units,V,\nVertical Scale,2.0E+00,\n"
        "Horizontal Position,1.0E-06,\nSampling Period,1.0E-06,\nMode,Fast,\nWaveform Data,\n"
        "25, ,\n-50, ,\n0, ,\n100, ,\n"
    )
    record = read_waveform(*given_files(text))
    assert record.value.tolist() == [2, -4, 0, 8]
    assert record.time_s == pytest.approx([-1e-6, 0, 1e-6, 2e-6], abs=1e-15)
    with pytest.raises(InputError, match="Detail CSV"):
        read_waveform(*given_files(text.replace("100, ", "6400, ")))


def test_an_unknown_anritsu_unit_is_asked_for(given_files):
    text = (
        "<ANRITSU>\n# Begin TRACE A Setup\nUNITS=3\nREF_LEVEL_OFFSET=-6\n# Setup Done\n"
        "# Begin TRACE A Data\nP_0=50.5 , 30.5 MHz\nP_1=51.5 , 31.5 MHz\n# Data Done\n"
    )
    with pytest.raises(AmbiguousError, match="no unit for the values"):
        read_spectrum(*given_files(text))
    assert read_spectrum(*given_files(text, y_unit="dBuV")).origins["a.csv"]["offset_db"] == -6
