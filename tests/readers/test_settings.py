"""What a sweep's file says about the settings of the instrument."""

import pytest

from emcflow.readers.spectra import read_spectrum
from emcflow.readers.summary import summarise
from emcflow.schemas.files import FileSpec, RawFile

KEYS = ("trace_mode", "offset_db", "transducer", "vbw_hz", "overload", "rbw_hz", "detector")
TABLE = "Frequency (MHz),Level (dBuV)\n30,20.5\n40,21.5\n50,19.5\n"
TWO = "Frequency (MHz),Left (dBuV),Right (dBuV)\n30,20.5,1.5\n40,21.5,2.5\n50,19.5,3.5\n"
ROWS = "30000000,20.5\n40000000,21.5\n"
TWO_ROWS = "30000000,20.5,1.5\n40000000,21.5,2.5\n"


@pytest.fixture
def stated(given_files):
    def read(content, **keys):
        facts = read_spectrum(*given_files(content, **keys)).origins["a.csv"]
        return {key: facts[key] for key in KEYS if key in facts}

    return read


LINES = {
    "Trace Mode,MIN HOLD": {"trace_mode": "min-hold"},
    "Trace Mode;MIN HOLD": {"trace_mode": "min-hold"},
    "# Trace type: MinHold": {"trace_mode": "min-hold"},
    "TRACE_MODE=MINH": {"trace_mode": "min-hold"},
    "Trace 1 Mode,Min Hold": {"trace_mode": "min-hold"},
    "Mode,Min. Hold": {"trace_mode": "min-hold"},
    "Min Hold,On": {"trace_mode": "min-hold"},
    "# Min Hold": {"trace_mode": "min-hold"},
    "Kurvenmodus,Minimum halten": {"trace_mode": "min-hold"},
    "Trace Mode,CLR/WRITE": {"trace_mode": "clear-write"},
    "Trace Mode,Max Hold,100 sweeps": {"trace_mode": "max-hold"},
    "Trace Mode,VIEW": {"trace_mode": "view"},
    "Trace Mode,Blank": {"trace_mode": "blank"},
    "Trace Mode,Average": {"trace_mode": "average"},
    "Trace-Modus: Mittelwert": {"trace_mode": "average"},
    "Trace Mode,Clear Write\nVideo Average,On": {"trace_mode": "average"},
    "Averaging,16": {"trace_mode": "average"},
    "Ref Offset,-20 dB": {"offset_db": -20.0},
    "Ref Offset,\u221220 dB": {"offset_db": -20.0},
    "Ref. Level Offset,6,dB": {"offset_db": 6.0},
    "Level offset (dB) = 10": {"offset_db": 10.0},
    "# Pegeloffset: -10,5 dB": {"offset_db": -10.5},
    "# Amplitude offset 3 dB": {"offset_db": 3.0},
    "Offset,On,4 dB": {"offset_db": 4.0},
    "External Gain,30 dB": {"offset_db": -30.0},
    "Ext Preamp Gain [dB],22": {"offset_db": -22.0},
    "Ref Offset,2\nExt Atten,10 dB\nExt Gain,30 dB": {"offset_db": -18.0},
    "Ref Offset,2 dB\nReference level offset,2 dB": {"offset_db": 2.0},
    "# Transducer: HL562": {"transducer": "HL562"},
    "Transducer,Horn 3,On": {"transducer": "Horn 3"},
    "Amplitude Corrections,On": {"transducer": "on"},
    "Correction State,ON\nCorrection Name,Cable 7": {"transducer": "Cable 7"},
    "VBW,300 kHz": {"vbw_hz": 300e3},
    "Video Bandwidth (Hz),10": {"vbw_hz": 10.0},
    "Videobandbreite,1,MHz": {"vbw_hz": 1e6},
    "RBW,1 kHz": {"rbw_hz": 1e3},
    "RBW (kHz),120": {"rbw_hz": 120e3},
    "Res BW: 9 kHz (auto)": {"rbw_hz": 9e3},
    "# RBW: 120 kHz, VBW: 1 kHz": {"rbw_hz": 120e3, "vbw_hz": 1e3},
    "# RBW=9kHz VBW=30kHz Detector=QP": {"rbw_hz": 9e3, "vbw_hz": 30e3, "detector": "quasi-peak"},
    "Detector Type,Average": {"detector": "average"},
    "Detector,Average": {"detector": "average"},
    "Overload,Yes": {"overload": True},
    "Status: IF Overload": {"overload": True},
    "# MEAS UNCAL": {"overload": True},
}
LOOKALIKES = [
    "Freq Offset,10 Hz",
    "Trigger offset,3 dB",
    "Trigger,Video,Offset,3 dB",
    "Noise Marker Offset,-40,dB",
    "Offset,5",
    "Offset,0.2 V",
    "Ref Level,-20 dBm",
    "Ref Offset,0.00 dB",
    "Ref Offset,10 dB,Off",
    "Ref Offset,10 dB\nRef Offset State,Off",
    "User Offset: Off,-6.0dB",
    "Attenuation,10 dB",
    "Preamp Gain,20 dB",
    "Ext Ref,10000000",
    "Average Count,100",
    "Average Type,Power Average",
    "Average,35",
    "Trace Average,Off,100",
    "Averaging,1",
    "Min Hold,Off",
    "Mode,Average",
    "# Min hold was not used",
    *(f"Transducer,{none}" for none in ("OFF", "None", "---", "- - -", "0", "", "n/a", "keiner")),
    "Transducer,HL562 (not applied)",
    "Transducer,HL562\nTransducer State,Off",
    "Correction,Off,Cable 2",
    "Correction,0,dB",
    "Input Z Correction,50 ohm",
    "# Correction for the cable comes later",
    "# Transducer:",
    "Antenna,HL562",
    "VBW/RBW,3",
    "VBW,Auto",
    "VBW,300",
    'VBW,"300,000 Hz"',
    "Overload,No",
    "Overload,0",
    "Overload,",
    "Overload:",
    "Overload detection,On",
    "Status,no overload",
]


@pytest.mark.parametrize(("lines", "facts"), LINES.items())
def test_a_setting_above_a_table(stated, lines, facts):
    assert stated(f"{lines}\n{TABLE}") == facts


@pytest.mark.parametrize("lines", LOOKALIKES)
def test_what_only_looks_like_a_setting(stated, lines):
    assert stated(f"{lines}\n{TABLE}") == {}


@pytest.mark.parametrize("separator", [",", ";", "\t", " ", "|"])
def test_any_separator(stated, separator):
    head = "RBW,1 kHz\nTrace Mode,MIN HOLD\nFreq Offset,5 Hz\nRef Offset,-20 dB\nTransducer,HL562\n"
    assert stated((head + TABLE).replace(",", separator)) == {
        "rbw_hz": 1e3,
        "trace_mode": "min-hold",
        "offset_db": -20.0,
        "transducer": "HL562",
    }


def test_a_workbook(stated, workbook):
    head = [["Ref Offset", -20, "dB"], ["Trace Mode", "Min Hold"], ["VBW (kHz)", 0.1], []]
    book = workbook(Data=[*head, ["f (MHz)", "Level (dBuV)"], [30, 20.5], [40, 21.5]])
    assert stated(book) == {"offset_db": -20.0, "trace_mode": "min-hold", "vbw_hz": 100.0}


def test_a_table_without_titles(stated):
    text = "Ref Offset,7\nTrace Mode,Max Hold\n" + ROWS
    assert stated(text, x_unit="Hz", y_unit="dBuV") == {"offset_db": 7.0, "trace_mode": "max-hold"}


@pytest.mark.parametrize(
    ("title", "facts"),
    [
        ("Min Hold", {"trace_mode": "min-hold"}),
        ("PK+_MAXH", {"trace_mode": "max-hold", "detector": "peak"}),
        ("Average", {"detector": "average"}),
        ("Max H-field", {}),
        ("Min H", {}),
        ("Blank", {}),
    ],
)
def test_a_title(stated, title, facts):
    assert stated(TABLE.replace("Level", title)) == facts


@pytest.mark.parametrize(
    ("head", "left", "right"),
    [
        ("Trace Mode,Max Hold,Min Hold", {"trace_mode": "max-hold"}, {"trace_mode": "min-hold"}),
        ("Ref Offset (dB),0,10", {}, {"offset_db": 10.0}),
        ("Ref Offset,10,dB", {"offset_db": 10.0}, {"offset_db": 10.0}),
        ("Transducer,Horn,OFF", {"transducer": "Horn"}, {}),
        ("Overload,No,Yes", {}, {"overload": True}),
        ("Trace 2 Type,Average", {}, {"trace_mode": "average"}),
    ],
)
def test_settings_follow_the_column(stated, head, left, right):
    assert [stated(f"{head}\n{TWO}", trace=name) for name in ("Left", "Right")] == [left, right]


FAMILIES = {
    "rs ascii": (
        "Type;ESR;\nVersion;1;\nLevel Offset;-6,5;dB\nTransducer;Horn;Cable;;\nVBW;3000;Hz\n"
        "x-Unit;Hz;\ny-Unit;dBuV;\nTRACE 1:\nTrace Mode;MIN HOLD;\nValues;2;\n3e7;1;\n4e7;2;\n"
        "TRACE 2:\nValues;2;\n3e7;3;\n4e7;4;\n",
        {"offset_db": -6.5, "transducer": "Horn, Cable", "vbw_hz": 3e3},
        [{"trace_mode": "min-hold"}, {}],
    ),
    "rs handheld": (
        "Name,A,,,Name,B\nMeas Mode,Spectrum\nRef Offset,0,dB,,Ref Offset,3,dB\n"
        "Trace Mode,Max Hold,,,Trace Mode,Average\nVBW,100,Hz,,VBW,100,Hz\n"
        "Primary Transducer,Loop,,,Primary Transducer,- - -\n"
        "Frequency [Hz],One [dBm],,,Frequency [Hz],Two [dBm]\n3e7,1,,,3e7,2\n4e7,3,,,4e7,4\n",
        {"vbw_hz": 100.0},
        [
            {"trace_mode": "max-hold", "transducer": "Loop"},
            {"trace_mode": "average", "offset_db": 3.0},
        ],
    ),
    "x-series": (
        "AllTrace\nSwept SA\nA.30.01,N9020B\nAverage Count,100\nVBW,50000\nRef Level Offset,4\n"
        "External Gain,25\nTrace Type,Clearwrite,Minhold\nTrace Math,Off,Log Offset\n"
        "Trace Math Offset,9,1\nX Axis Units,Hz\nY Axis Units,dBm\nDATA\n" + TWO_ROWS,
        {"vbw_hz": 50e3},
        [
            {"trace_mode": "clear-write", "offset_db": -21.0},
            {"trace_mode": "min-hold", "offset_db": -20.0},
        ],
    ),
    "esa": (
        "Title:,\nModel:,E4402B\nVideo Bandwidth:  ,30,Hz\nNum Points:,2\n,Trace 1\nHz,dBm\n"
        + ROWS,
        {"vbw_hz": 30.0},
        [{}],
    ),
    "n9340": (
        "File:,/a.csv\nSystem Parameter:,\nRef,90dBuV,Ref Offset,12\nVBW,300,AUTO,RBW,1000,MAN\n"
        "VBW/RBW,0.3,AUTO\nTrace Data:(Unit:dBuV)\nFrequency(Hz),Trace1(WRITE),Trace2(MINH)\n"
        + TWO_ROWS,
        {"offset_db": 12.0, "vbw_hz": 300.0, "rbw_hz": 1e3},
        [{"trace_mode": "clear-write"}, {"trace_mode": "min-hold"}],
    ),
    "fieldfox": (
        "! FILETYPE CSV\n! CORRECTION On\n! VBW 1000\n! DATA Freq,SA Max Hold,SA Average\n"
        f"! FREQ UNIT Hz\n! DATA UNIT dBm\nBEGIN\n{TWO_ROWS}END\n",
        {"vbw_hz": 1e3},
        [{"trace_mode": "max-hold"}, {"trace_mode": "average"}],
    ),
    "siglent": (
        "Machine Module,SSA3032X\nY Axis Unit,dBuV\nAverage Type,Power\nVBW,300.0,Auto\n"
        "Trace Name,Trace A\nTrace Type,Blank\nTrace Name,Trace B\nTrace Type,Min Hold\n"
        f"Trace Data\n{ROWS}Trace Name,Trace C\nTrace Data\n{ROWS}",
        {"vbw_hz": 300.0},
        [{"trace_mode": "min-hold"}, {}],
    ),
    **{
        f"rsa with the video filter {switch}": (
            f"Spectrum,1/2/2026\n[Global Parameters]\n[Parameters]\nVBW Enable,{switch}\n"
            "Video Bandwidth,500,Hz\n[Trace Parameters]\nTrace 1\nFunction,AvgOfLogs\n"
            "[Trace Parameters]\nTrace 2\nFunction,Normal\n[Traces]\n"
            + "".join(f"[Trace]\nTrace {n},,dBuV\nXUnits,Hz\n{ROWS}" for n in (1, 2)),
            shared,
            [{"trace_mode": "average"}, {"trace_mode": "clear-write"}],
        )
        for switch, shared in (("true", {"vbw_hz": 500.0}), ("false", {}))
    },
}


@pytest.mark.parametrize(("text", "shared", "own"), FAMILIES.values(), ids=FAMILIES)
def test_each_family(stated, text, shared, own):
    assert [stated(text, trace=n + 1) for n in range(len(own))] == [shared | o for o in own]


def test_each_band_keeps_its_own(given_files):
    upper = "Ref Offset,10 dB\nf (MHz),Level (dBuV)\n50,1.5\n90,2.5\n"
    origins = read_spectrum(*given_files(TABLE, upper)).origins
    assert [facts.get("offset_db") for facts in origins.values()] == [None, 10.0]


def test_inspect_shows_them():
    text = f"Ref Offset,10 dB\nTrace Mode,Max Hold,Min Hold\n{TWO}"
    summary = summarise(RawFile("a.csv", text.encode()), FileSpec(file="a.csv"))
    assert summary.details == {"trace_mode": "max-hold (Left), min-hold (Right)", "offset_db": 10.0}
    assert summary.traces[1].settings == {"trace_mode": "min-hold", "offset_db": 10.0}
