"""Each family's layout, written here with made-up numbers, read back whole and damaged."""

import csv
import io
import json
import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emcflow.readers.corrections import read_correction
from emcflow.readers.data import Column
from emcflow.readers.exports import FAMILIES, read_export
from emcflow.readers.logs import read_log
from emcflow.readers.spectra import read_spectrum
from emcflow.readers.summary import summarise
from emcflow.readers.waveforms import read_waveform, read_waveforms
from emcflow.schemas.errors import IncompleteError, InputError
from emcflow.schemas.files import FileSpec, RawFile

START_HZ, STEP_HZ, START_S, STEP_S = 20e6, 5e6, -4e-9, 2e-9
LEVELS = [31.5, -2.25, 47.75, 12.5, 28.25]


@dataclass
class Layout:
    """`{rows}` is `row` for each point, with its value `y`, `low` below that, and `x` or `i`."""

    format: str
    text: str
    row: str
    unit: str | None
    traces: int = 1
    detector: str | None = None
    rbw_hz: float | None = None
    time: bool = False
    says_its_length: bool = True

    def axis(self, count):
        start, step = (START_S, STEP_S) if self.time else (START_HZ, STEP_HZ)
        return start + step * np.arange(count)

    def write(self, values):
        x = self.axis(len(values))
        rows = "".join(
            self.row.format(i=i, x=f"{x[i]:.10g}", mhz=f"{x[i] / 1e6:g}", y=y, low=y - 3) + "\n"
            for i, y in enumerate(values)
        )
        span = x[-1] - x[0]
        sizes = {"n": len(values), "stop": f"{x[-1]:.0f}", "span": span, "centre": x[0] + span / 2}
        return self.text.format(rows=rows, **sizes)


RS_HEAD = "Type;ESR-3;\nVersion;1.0;\nDate;02.Mar 26;\nx-Unit;Hz;\ny-Unit;dBµV;\n"
TEK_ABOVE = "Model,MDO34\nHorizontal Units,s\nSample Interval,2e-09\nRecord Length,{n}\n"
INFINIIUM = (
    ",Channel 1,Channel 3\nRevision:,0,0\nPoints:,{n},{n}\nXInc:,2e-9,2e-9\nXOrg:,-4e-9,-4e-9\n"
    "XUnits:,second,second\nYUnits:,Volt,Ampere\nData:,\n{rows}"
)
ANRITSU = (
    "<ANRITSU>\nMODEL,MS2713E\n# Begin TRACE A Setup\nUNITS,0.000000\nRBW,0.100000\n"
    "DETECTION,0.000000\nUI_DATA_POINTS,{n}.000000\n# Setup Done\n"
    "# Begin TRACE A Data\n{rows}\n# Data Done\n"
)
LAYOUTS = {
    "rs receiver": Layout(
        "R&S ASCII",
        RS_HEAD + "Scan 1:\nStart;9000;Hz\nStop;2e7;Hz\nRBW;9000;Hz\n"
        "Scan 2:\nStart;2e7;Hz\nStop;1e9;Hz\nRBW;120;kHz\n"
        "TRACE 1:\nTrace Mode;BLANK;\n"
        "TRACE 2:\nTrace Mode;MAX HOLD;\nDetector;QUASI PEAK;\nValues;{n};\n{rows}"
        "TRACE 3:\nTrace Mode;BLANK;\n",
        "{x};{y};", "dBuV", detector="quasi-peak", rbw_hz=120e3,
    ),
    "rs auto peak": Layout(
        "R&S ASCII",
        "#41234" + RS_HEAD + "RBW;1000000;Hz\nTrace;1;\nDetector;AUTOPEAK;\nValues;{n};\n{rows}",
        "{x};{y};{low}", "dBuV", 2, "peak", 1e6,
    ),
    "rs scan detector": Layout(
        "R&S ASCII",
        RS_HEAD + "Trace 1:\nScan Detector;QUASI PEAK;\nValues;{n};\n{rows}",
        "{x};{y};N;GND", "dBuV", detector="quasi-peak",
    ),
    "rs sweep list": Layout(
        "R&S ASCII",
        RS_HEAD + "Range 1:\nStart;9000;Hz\nStop;1e9;Hz\nRBW;100000;Hz\n"
        "Range 2:\nStart;1e9;Hz\nStop;6e9;Hz\nRBW;1000000;Hz\nTRACE 1:\nValues;{n};\n{rows}",
        "{x};{y};", "dBuV", rbw_hz=100e3,
    ),
    "rs handheld": Layout(
        "R&S handheld CSV",
        "Name,Sweep\nInstrument,FPH - 1/2\nMeas Mode,Spectrum\nCenter Frequency,{centre},Hz\n"
        "Span,{span},Hz\nRBW,30000,Hz\nTrace Detector,RMS\n\n"
        "Frequency [Hz],Magnitude [dBm],\n{rows}",
        "{x},{y},", "dBm", 1, "rms", 30e3,
    ),
    "x-series": Layout(
        "Keysight X-series trace",
        "AllTrace\nSwept SA\nA.30.01,N9020B\n503,01\nNumber of Points,{n}\nRBW,100000\n"
        "Detector,Average,Normal\nTrace Name,Trace1,Trace2\nX Axis Units,Hz\nY Axis Units,dBm\n"
        "DATA\n{rows}",
        "{x},{y},-1000", "dBm", 1, "average", 100e3,
    ),
    "emi scan": Layout(
        "Keysight X-series EMI scan",
        "Trace\nEMI:FSCAN\nA.30.01,N9048B\nY Axis Unit,dBuV\n\n"
        "Start Frequency, Stop Frequency, RBW, Scan Points\n20000000,{stop},120000,{n}\n\n"
        "DATA\nTrace,1\nDetector,QuasiPeak\n{rows}",
        "{x},{y}", "dBuV", 1, "quasi-peak", 120e3,
    ),
    "x-series correction": Layout(
        "Keysight X-series correction",
        "Amplitude Correction\nhorn\n\nA.30.01,N9020B\nFrequency Unit,MHz\nAntenna Unit,dBuV/m\n"
        "Frequency Interpolation,Linear\nDATA\n{rows}",
        "{mhz},{y}", "dB/m", says_its_length=False,
    ),
    "x-series limit": Layout(
        "Keysight X-series limit",
        'Limit\n"ours"\n""\nA.30.01,N9020B\nType,Upper\nX Axis Unit,MHz\nAmplitude Unit,dBuV/m\n'
        "X Control,Fixed\nY Offset,0\nDATA\n{rows}",
        "{mhz},{y}", "dBuV/m", says_its_length=False,
    ),
    "x-series bare correction": Layout(
        "Keysight X-series correction", "Amplitude Correction\n\n\nAntenna Unit,NONE\nDATA\n{rows}",
        "{x},{y}", "dB", says_its_length=False,
    ),
    "esa": Layout(
        "Keysight ESA or N9320 CSV",
        " 03/02/26 10:00:00,C:\\T.CSV\nTitle:  ,\nModel:  ,E4402B\0\n"
        "Resolution Bandwidth: ,3000,Hz\n"
        "Num Points: ,{n}\n\n,Trace 1,Trace 2\nHz,  ,  \n{rows}",
        "{x}, {y}, -2147.48", None, rbw_hz=3e3,
    ),
    "n9320": Layout(
        "Keysight ESA or N9320 CSV",
        "Title:,Trace 1\nModel:,N9320B\nNum Points:,{n}\nNo.,Frequency,Amplitude\n{rows}",
        "{i},{x}Hz,{y}dBm", "dBm",
    ),
    "n9340": Layout(
        "Keysight N9340 CSV",
        "File:\0,/a.csv\0\nSystem Parameter:\0,Default Unit:dBm/Hz/s\0\n"
        "Start Freq,20000000,Stop Freq,{stop}\nVBW,300,AUTO,RBW,1000,MAN\n"
        "Marker,Marker Trace,Mode\n1,1,Normal\nTrace Data:(Unit:dBmV)\n"
        "Frequency(Hz),Trace1(WRITE),\n{rows}",
        "{x}\0,{y}\0,\0", "dBmV", rbw_hz=1e3,
    ),
    "fieldfox": Layout(
        "Keysight FieldFox CSV",
        "! FILETYPE CSV\n! MODEL N9914A\n! DATA Freq,S21\n! FREQ UNIT MHz\n! DATA UNIT dB\n"
        "BEGIN\n{rows}END\n",
        "{mhz},{y}", "dB",
    ),
    "rigol dsa": Layout(
        "Rigol DSA CSV", "Trace2,\nFreq,,Amp,,\n{rows}", "   {x},Hz,   {y}, dBuV,", "dBuV",
        says_its_length=False,
    ),
    "siglent ssa": Layout(
        "Siglent SSA CSV",
        "Machine Module,SSA3032X,1.0\nY Axis Unit,dBuV\nNumber of Points,{n}\nRBW,9000.0,Manual\n"
        "Trace Name,Trace A\nTrace Type,Blank\nTrace Name,Trace B\nTrace Type,Max Hold\n"
        "Trace Detector,Pos Peak\nTrace Data\n{rows}Trace Name,Trace C\nTrace Type,Blank\n",
        "{x},{y}", "dBuV", 1, "peak", 9e3,
    ),
    "rsa spectrum": Layout(
        "Tektronix RSA CSV",
        "Spectrum 1,3/2/2026\n[Global Parameters]\nReference Level,0,dBm\n[Parameters]\n"
        "Resolution Bandwidth,10000,Hz\n[Trace Parameters]\nTrace 1\nDetection,PlusPeak,\n"
        "[Traces]\n[Trace]\nTrace 1,,dBuVPerMeter,-1,-1\nNumberPoints,{n}\nXStart,20000000,Hz\n"
        "XStop,{stop},Hz\n{rows}",
        "{y},{x}", "dBuV/m", 1, "peak", 10e3,
    ),
    "rsa emc": Layout(
        "Tektronix RSA CSV",
        "EMC-EMI 1,3/2/2026\n[Global Parameters]\n[Parameters]\nStart Frequency,,1e6,Hz\n"
        "Stop Frequency,,1e9,Hz\nRBW,,120000,Hz\n[Results]\n1,C,25000000,Hz,60,dBuV\n"
        "[Traces]\n[Trace]\nScan1 ,,dBuV\nNumberPoints,{n}\nXUnits,Hz\n{rows}",
        "{x},{y}", "dBuV", rbw_hz=120e3,
    ),
    "pmm": Layout(
        "PMM text",
        "  *** Header Text ***\nEUT\nModel   : lamp\n\nRel. SW 2.0\nRel. FW 1.0\n\n"
        "Frequency\t QPeak\t Avg\n [MHz]\t [dBµV]\t [dBµV]\n\n{rows}",
        " {mhz}  \t {y}\t {low}", "dBuV", 2, "quasi-peak", says_its_length=False,
    ),
    "rs vna": Layout(
        "R&S network analyser CSV",
        "# Version 1.00\n#\nfreq[Hz];db:Trc1_S21;ang:Trc1_S21;\n{rows}",
        "{x};{y};{low};", "dB", 2, says_its_length=False,
    ),
    "ena": Layout(
        "Keysight ENA CSV", '"# Channel 1"\nFrequency, Formatted Data, Formatted Data\n{rows}',
        "+{x}, {y}, +0.0E+000", None, says_its_length=False,
    ),
    "pna": Layout(
        "Keysight PNA CSV",
        "!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n{rows}END\n",
        "{x},{y},{low}", "dB", 2,
    ),
    "touchstone": Layout(
        "Touchstone 2",
        "[Version] 2.0\n#MHz S DB R 50.0 \n[Number of Ports] 1\n[Number of Frequencies] {n}\n"
        "[Network Data]\n{rows}[End]\n",
        "{mhz} {y} 45", "dB",
    ),
    "table": Layout(
        "Delimited text", 'Bench 2\n\n"f, MHz","Level, max (dBuV)"\n{rows}', "{mhz},{y}", "dBuV",
        says_its_length=False,
    ),
    "tek mso": Layout(
        "Tektronix MSO CSV", TEK_ABOVE + "Vertical Units,A\nTIME,CH1,CH1 Peak Detect\n{rows}",
        "{x},{y},{low}", "A", time=True,
    ),
    "tek groups": Layout(
        "Tektronix MSO CSV",
        TEK_ABOVE + "Vertical Units,V,,Vertical Units,A\nTIME,CH1,,TIME,CH2\n{rows}",
        "{x},{y},,{x},{low}", "V", 2, time=True,
    ),
    "infiniivision": Layout(
        "Keysight InfiniiVision CSV", "x-axis,1,2\nsecond,Volt,Volt\n{rows}",
        "{x},{y},{low}", "V", 2, time=True, says_its_length=False,
    ),
    "infiniium": Layout(
        "Keysight Infiniium CSV", INFINIIUM, "{x},{y},{low}", "V", 2, time=True,
    ),
    "infiniium y values": Layout(
        "Keysight Infiniium CSV", INFINIIUM, "{y},{low}", "V", 2, time=True,
    ),
    "rigol t0 with units": Layout(
        "Rigol oscilloscope CSV", "CH1(V),t0 = -4ns, tInc = 2ns,\n{rows}", "{y},,", "V",
        time=True, says_its_length=False,
    ),
    "rigol index": Layout(
        "Rigol oscilloscope CSV", "X,CH2,Start,Increment,\nSequence,Volt,-2.04e-07,2e-09\n{rows}",
        "1{i:02},{y},", "V", time=True, says_its_length=False,
    ),
    "rigol no index": Layout(
        "Rigol oscilloscope CSV", "CH1,Start,Increment,\nVolt,-4e-09,2e-09\n{rows}", "{y},", "V",
        time=True, says_its_length=False,
    ),
    "rigol t0": Layout(
        "Rigol oscilloscope CSV", "CH1V,CH2V,t0 =-4e-09, tInc = 2e-09,\n{rows}",
        "{y},{low},,", "V", 2, time=True, says_its_length=False,
    ),
    "rigol time": Layout(
        "Rigol oscilloscope CSV", ",CH1\nSecond,Volt\n{rows}", "{x},{y}, ", "V",
        time=True, says_its_length=False,
    ),
    "siglent above": Layout(
        "Siglent SDS CSV",
        "Record Length,Analog:{n}\nVertical Units,CH1:V,CH2:A\nHorizontal Units,s\nSource,CH2\n"
        "Second,Value\n{rows}",
        "{x},{y}", "A", time=True,
    ),
    "siglent beside": Layout(
        "Siglent SDS CSV",
        "Record Length,{n},,Source,CH1\nSample Interval,CH1:2e-9,,Second,Volt\n{rows}",
        ",,,{x},{y}", "V", time=True, says_its_length=False,
    ),
    "lecroy": Layout(
        "LeCroy text",
        "LECROYHDO6104 1 Waveform\nSegments 1 SegmentSize {n}\nSegment TrigTime TimeSinceSegment1\n"
        "#1 02-Mar-2026 10:00:00 0\nTime Ampl\n{rows}",
        "{x} {y}", None, time=True,
    ),
    "rs scope": Layout(
        "R&S oscilloscope CSV", "in s,C1 in V\n{rows}", "{x},{y}", "V",
        time=True, says_its_length=False,
    ),
    "emc32": Layout(
        "R&S EMC32 table",
        "[FileInfo]\nAuthor=EMC32\nDescription=Subrange\tStep\tDetectors\tIF BW\x7f"
        "9 kHz - 20 MHz\t4 kHz\tQPK\t9 kHz\x7f20 MHz - 1 GHz\t40 kHz\tQPK\t120 kHz\x7f\n\n"
        "[TableSettings]\nTableType= 49 Result Table\nColumns=4\nRows= {n}\n\n[TableHeader]\n"
        "Name=\tFrequency\tAVG_MAXH\tQPK_MAXH\tComment\nUnit=\tMHz\tdBµV/m\tdBµV/m\t\n"
        "Format=\t 6\t 1\t 1\t 0\n\n[TableValues]\n{rows}",
        "{mhz}\t---\t{y}\t", "dBuV/m", detector="quasi-peak", rbw_hz=120e3,
    ),
    "prolog": Layout(
        "[Prolog]/[Points]",
        "[Prolog]\nName=Gerät 4\nParam0=bis 20MHz: X=4 kHz lin, t=5 ms, Average, 9 kHz, ESR\n"
        "Param1=bis 2000MHz: X=0,04 MHz lin, t=5 ms, Max Peak, 120 kHz, ESR\nParam2=\n"
        "XUnit=MHz\nYUnit=dBµV\n \n[Points]\n{rows}",
        " {mhz}  {y} 02.03.2026 10:00:00 /*", "dBuV", detector="peak", rbw_hz=120e3,
        says_its_length=False,
    ),
    "anritsu csv": Layout(
        "Anritsu Spectrum Master", ANRITSU, "P_{i},{y} , {mhz} ,MHz", "dBm",
        detector="peak", rbw_hz=1e5,
    ),
    "anritsu spa": Layout(
        "Anritsu Spectrum Master", ANRITSU.replace(",", "="), "P_{i}={y} , {mhz} MHz", "dBm",
        detector="peak", rbw_hz=1e5,
    ),
    "aim-tti": Layout(
        "Aim-TTi PSA CSV",
        "Model Type: PSA1302,\nStop Frequency: {stop} Hz,\nRBW:   280kHz,\n"
        "Fixed Offset: Off,+020.0dB,\nGraticule Shift: 00,\n{rows}",
        "{mhz},{y}", "dBm", rbw_hz=280e3, says_its_length=False,
    ),
    "signal list": Layout(
        "Keysight signal list",
        "SignalList\nEMI:FSCan\nA.20.01,N9038A\nY Axis Unit,dBuV\nDATA\n"
        "MRK,FREQ,QPD AMPL,EAVG AMPL,RBW,COMMENT\n{rows}",
        "off,{x},{y},---,120000,", "dBuV", detector="quasi-peak", rbw_hz=120e3,
        says_its_length=False,
    ),
    "siglent sva": Layout(
        "Siglent SVA CSV",
        "Machine Module SVA1032X\nTrace Name,Trace A\nMeas Type,S21\nStop Frequency,{stop}\n"
        "Format,Log Mag\nIFBW,1e4\n\nTrace Data\nFrequency,Formatted Data\n{rows}",
        "{x},{y}", "dB",
    ),
    "gw instek": Layout(
        "GW Instek CSV",
        "Format,1.0B,\nMemory Length,{n},Memory Length,{n},\nSource,CH2,Source,CH4,\n"
        "Vertical Units,A,Vertical Units,V,\nHorizontal Units,S,Horizontal Units,S,\n"
        "Mode,Detail,Mode,Detail,\nWaveform Data,,Waveform Data,\n{rows}",
        "{x},{y},{x},{low},", "A", 2, time=True,
    ),
    "rigol ds1000": Layout(
        "Rigol DS1000 CSV",
        '"Number of Data points =",{n},\n"Channel Data","CH 2"\n"Pos (V) = ",0.4\n'
        '"Inverted = ","NO"\n"Time (s)","Voltage (V)"\n{rows},\n',
        "{x},{y}", "V", time=True,
    ),
}  # fmt: skip
every_layout = pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
levels = st.lists(st.integers(-9000, 9000).map(lambda n: n / 100), min_size=3, max_size=30)


def inspect(content):
    data = content.encode() if isinstance(content, str) else content
    return summarise(RawFile("a.csv", data), FileSpec(file="a.csv"))


def test_every_family_has_a_layout_here():
    formats = {layout.format for layout in LAYOUTS.values()}
    assert len(formats) >= len(FAMILIES) - 2  # the binary ones are in test_binary_records.py


@every_layout
@settings(max_examples=5)
@given(
    values=levels,
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r\r\n", "\r"]),
    last_line_ends=st.booleans(),
)
def test_round_trip(layout, values, encoding, line_end, last_line_ends):
    text = layout.write(values)
    text = (text if last_line_ends else text.rstrip("\n")).replace("\n", line_end)
    summary = inspect(text.encode(encoding))
    about, trace = summary.traces[0], summary.data[0]
    assert (summary.format, len(summary.traces)) == (layout.format, layout.traces)
    assert (about.y_unit, about.detector) == (layout.unit, layout.detector)
    assert (about.rbw_hz, about.problem) == (layout.rbw_hz, None)
    np.testing.assert_allclose(trace.x, layout.axis(len(values)), rtol=1e-9, atol=1e-18)
    np.testing.assert_allclose(trace.y, values, atol=1e-9)


SAVED_AGAIN = (
    "emc32",
    "prolog",
    "anritsu csv",
    "aim-tti",
    "signal list",
    "gw instek",
    "rigol ds1000",
)


@pytest.mark.parametrize("name", SAVED_AGAIN)
@pytest.mark.parametrize("form", ["quoted", "semicolons and commas", "tabs", "workbook"])
def test_opened_in_a_spreadsheet_and_saved_again(workbook, name, form):
    text = LAYOUTS[name].write(LEVELS)
    mark = "\t" if name in ("emc32", "prolog") else ","
    rows = list(csv.reader(text.split("\n"), delimiter=mark))
    rows = [row + [""] * (max(map(len, rows)) - len(row)) for row in rows]
    if form == "semicolons and commas":
        rows = [[re.sub(r"^( *-?\d+)\.(\d+ *)$", r"\1,\2", cell) for cell in row] for row in rows]
    saved = io.StringIO()
    quoting = csv.QUOTE_ALL if form == "quoted" else csv.QUOTE_MINIMAL
    delimiter = {"quoted": ",", "tabs": "\t"}.get(form, ";")
    csv.writer(saved, delimiter=delimiter, quoting=quoting).writerows(rows)
    again = workbook(Sheet1=rows) if form == "workbook" else saved.getvalue().encode("cp1252")
    assert inspect(again).traces == inspect(text).traces


@pytest.mark.parametrize("name", [n for n, layout in LAYOUTS.items() if layout.says_its_length])
def test_a_file_cut_between_rows_is_incomplete(name):
    text = LAYOUTS[name].write(LEVELS)
    with pytest.raises(IncompleteError):
        inspect(text[: text.rindex("\n", 0, text.index("28.25")) + 1])


@every_layout
@pytest.mark.parametrize("row", [0, 2, 4])
@pytest.mark.parametrize("damage", ["?{}", "{}x9", "NaN"])
def test_no_damaged_row_is_dropped(layout, row, damage):
    """Spoil the first and then the value's cell of the first, a middle or the last row."""
    lines = layout.write(LEVELS).split("\n")
    at = next(n for n, line in enumerate(lines) if str(LEVELS[row]) in line)
    first = re.search(r"[-+\d.e]+", lines[at])[0]
    for cell in {str(LEVELS[row]), *([first] if "{i}" not in layout.row else [])}:
        spoilt = [*lines[:at], lines[at].replace(cell, damage.format(cell), 1), *lines[at + 1 :]]
        with suppress(InputError):
            assert inspect("\n".join(spoilt)).traces[0].problem


edits = st.tuples(
    st.floats(0, 1),
    st.integers(0, 30),
    st.binary(max_size=4) | st.sampled_from([b"\n", b'"', b",", b";", b" ", b"-", b"e999", b"0"]),
)


@every_layout
@settings(max_examples=12)
@given(changes=st.lists(edits, min_size=1, max_size=3), keep=st.just(1.0) | st.floats(0, 1))
def test_damage_gives_our_error_or_finite_numbers(given_files, layout, changes, keep):
    data = layout.write(LEVELS).encode()
    for place, removed, inserted in changes:
        at = int(place * len(data))
        data = data[:at] + inserted + data[at + removed :]
    data = data[: int(keep * len(data))]
    with suppress(InputError):
        json.dumps(inspect(data).to_json(), allow_nan=False)
    with suppress(InputError):
        spectrum = read_spectrum(*given_files(data, trace=1))
        assert np.isfinite(spectrum.level).all() and (np.diff(spectrum.frequency_hz) > 0).all()
    with suppress(InputError):
        assert np.isfinite(read_correction(*given_files(data), "loss").value_db).all()
    with suppress(InputError):
        assert all(np.isfinite(w.value).all() for w in read_waveforms(*given_files(data)))
    with suppress(InputError):
        log = read_log(*given_files(data), [Column("frequency", "Hz")])
        assert np.isfinite(log.numbers["frequency"]).all()


def test_rs_with_decimal_commas(given_files):
    text = LAYOUTS["rs receiver"].write(LEVELS).replace("RBW;120;", "RBW;120.000000;")
    spectrum = read_spectrum(*given_files(text.replace(".", ",")))
    assert spectrum.level.tolist() == LEVELS
    assert spectrum.origins["a.csv"] == {
        "format": "R&S ASCII",
        "instrument": "ESR-3",
        "date": "02,Mar 26",
        "detector": "quasi-peak",
        "rbw_hz": 120e3,
        "trace_mode": "max-hold",
    }


def test_a_scan_over_two_ranges_keeps_both_bandwidths(given_files):
    text = LAYOUTS["rs receiver"].write(LEVELS).replace("2e7", "3e7")
    spectrum = read_spectrum(*given_files(text))
    assert spectrum.rbw_hz is None
    assert [(band.stop_hz, band.rbw_hz) for band in spectrum.bands] == [(30e6, 9e3), (40e6, 120e3)]


def test_a_number_means_the_instruments_trace(given_files):
    text = LAYOUTS["rs receiver"].write(LEVELS)
    assert read_spectrum(*given_files(text, trace=2)).level.tolist() == LEVELS
    with pytest.raises(InputError, match=r'no trace "1".*"Trace 2" \(quasi-peak'):
        read_spectrum(*given_files(text, trace=1))


def test_an_export_opened_in_excel_and_saved_as_a_workbook(given_files, workbook):
    rows = [line.split(";") for line in LAYOUTS["rs receiver"].write(LEVELS).splitlines()]
    spectrum = read_spectrum(*given_files(workbook(Sheet1=rows)))
    assert (spectrum.level.tolist(), spectrum.detector) == (LEVELS, "quasi-peak")


def test_tds_shares_rows_between_settings_and_samples(given_files):
    keys = ["Record Length,4.0e+00", "Sample Interval,2.5e-03", "Vertical Units,Volts"]
    keys.append("Horizontal Units,s")
    rows = [f"{key},,  {0.0025 * n:.4f},  {n - 1}.5,\n" for n, key in enumerate(keys)]
    waveform = read_waveform(*given_files("".join(rows)))
    assert (waveform.value.tolist(), waveform.unit) == ([-1.5, 0.5, 1.5, 2.5], "V")
    assert waveform.time_s[-1] == pytest.approx(7.5e-3)
    with pytest.raises(IncompleteError, match="states 4 rows, but there are 3"):
        read_waveform(*given_files("".join(rows[:3])))


def test_rounded_times_are_rebuilt_from_the_interval(given_files):
    rows = "".join(f"{1e-6 + 2e-9 * n:.2e},{n}\n" for n in range(12))
    text = TEK_ABOVE.format(n=12) + "Vertical Units,V\nTIME,CH1\n" + rows
    np.testing.assert_allclose(np.diff(read_waveform(*given_files(text)).time_s), 2e-9)


def test_lecroy_segments_are_traces_and_need_a_unit(given_files):
    text = "LECROYWS,1,Waveform\nSegments,2,SegmentSize,2\nTime,Ampl\n0,1\n1e-9,2\n0,3\n1e-9,4"
    with pytest.raises(InputError, match='y_unit = "V"'):
        read_waveform(*given_files(text, trace=2))
    second = read_waveform(*given_files(text, trace=2, y_unit="mV"))
    assert (second.name, second.value.tolist()) == ("Segment 2", [0.003, 0.004])


def test_infiniivision_rows_outside_the_record(given_files):
    text = "x-axis,1,2\nsecond,Volt,Ampere\n0,,\n1,5,\n2,6,1\n3,7,2\n4,,\n"
    one, two = read_waveforms(*given_files(text))
    assert (one.time_s.tolist(), one.value.tolist()) == ([1, 2, 3], [5, 6, 7])
    assert (two.time_s.tolist(), two.unit) == ([2, 3], "A")
    assert "empty_rows" in one.origins["a.csv"]
    with pytest.raises(InputError, match="line 5: column 2 is empty"):
        read_waveforms(*given_files(text.replace("2,6,", "2,,")))


def test_real_and_imaginary_parts_give_a_loss(given_files):
    text = "freq[Hz];re:Trc1_S21;im:Trc1_S21;\n1e6;0.06;0.08;\n2e6;0;-0.01;\n"
    np.testing.assert_allclose(read_correction(*given_files(text), "loss").value_db, [20, 40])


def test_the_pmm_form_names_the_eut_and_not_the_receiver():
    text = LAYOUTS["pmm"].write(LEVELS)
    assert "instrument" not in inspect(text).details
    text = text.replace("Rel. SW", "Receiver Details\nModel : 9010\nS/N : 77\nRel. SW")
    assert inspect(text).details == {"instrument": "9010", "serial": "77"}


def test_a_labs_own_reader_is_found_by_its_entry_point(tmp_path, monkeypatch, given_files):
    from emcflow.readers.exports import added_readers

    (tmp_path / "acme_reader.py").write_text(
        "import numpy as np\n"
        "from emcflow.readers.base import Export, Trace\n"
        "def recognise(document):\n"
        "    return document.raw.data.startswith(b'ACME')\n"
        "def read(document):\n"
        "    y = np.frombuffer(document.raw.data[4:], '<i2') / 10\n"
        "    return Export('Acme', [Trace('A', 1.0 + np.arange(len(y)), y, 'MHz', 'dBuV')])\n",
        encoding="utf-8",
    )
    about = tmp_path / "acme-1.dist-info"
    about.mkdir()
    (about / "METADATA").write_text("Name: acme\nVersion: 1\n", encoding="utf-8")
    (about / "entry_points.txt").write_text("[emcflow.readers]\nacme = acme_reader\n", "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    added_readers.cache_clear()
    try:
        spectrum = read_spectrum(*given_files(b"ACME\x01\x01\x05\x00"))
        assert (spectrum.level.tolist(), spectrum.frequency_hz[1]) == ([25.7, 0.5], 2e6)
        assert spectrum.origins["a.csv"]["reader"] == "acme"
        with pytest.raises(InputError, match='the reader "acme" failed with ValueError'):
            read_export(RawFile("a.bin", b"ACME\x01"), FileSpec(file="a.bin"))
    finally:
        added_readers.cache_clear()
