"""Tektronix ISF and Keysight BIN, packed here as the makers' manuals lay them out."""

import json
import random
import struct
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest

from emcflow.readers.summary import summarise
from emcflow.readers.waveforms import read_waveform, read_waveforms
from emcflow.schemas.errors import IncompleteError, InputError
from emcflow.schemas.files import FileSpec, RawFile

COUNTS = [12, 3, 110, 10]  # the last one's byte is a line end
PREAMBLE = (
    ':WFMPRE:BYT_NR {width};BN_FMT {coding};BYT_OR {order};WFID "Ch{channel}, 5V/div; #1";'
    'NR_PT 4;PT_FMT Y;PT_ORDER LINEAR;XUNIT "s";XINCR 2.0E-9;XZERO 1.0E-8;PT_OFF 1;YUNIT "A";'
    "YMULT 5.0E-1;YOFF 2.0;YZERO 1.0E+0;:CURVE "
)
AMPERES, TIMES = [6, 1.5, 55, 5], [8e-9, 10e-9, 12e-9, 14e-9]


def isf(dtype=">i2", channel=2):
    block = np.array(COUNTS, dtype).tobytes()
    coding = {"i": "RI", "u": "RP", "f": "FP"}[dtype[1]]
    order = "MSB" if dtype[0] == ">" else "LSB"
    text = PREAMBLE.format(width=dtype[2], coding=coding, order=order, channel=channel)
    return f"{text}#2{len(block):02}".encode() + block


def waveform(label, *buffers, points=4, segment=0, unit=1):
    head = struct.pack("<5if3d2i", 140, 1, len(buffers), points, 1, 0, 0, 2e-9, 8e-9, 2, unit)
    head += struct.pack("<16s16s24s16sdI", b"", b"", b"DSO-X 3034T:MY1", label, 0, segment)
    for kind, values in buffers:
        width = 1 if kind == 6 else 4
        data = np.array(values, "u1" if kind == 6 else "<f4").tobytes()
        head += struct.pack("<ihhi", 12, kind, width, len(data)) + data
    return head


def keysight(*waveforms):
    body = b"".join(waveforms)
    return b"AG10" + struct.pack("<ii", 12 + len(body), len(waveforms)) + body


BIN = keysight(waveform(b"1", (1, COUNTS)), waveform(b"3", (1, AMPERES), unit=4))


@pytest.mark.parametrize("dtype", [">i1", ">i2", "<i2", ">u1", "<u2", ">i4", "<f4"])
def test_isf_in_each_coding(given_files, dtype):
    record = read_waveform(*given_files(isf(dtype)))
    assert (record.name, record.unit, record.value.tolist()) == ("CH2", "A", AMPERES)
    assert record.time_s == pytest.approx(TIMES, abs=1e-20)


@pytest.mark.parametrize(("coding", "first"), [(b"RI", -28), (b"RP", 100)])
def test_isf_sign(given_files, coding, first):
    data = isf(">u1").replace(b"RP", coding)[:-4] + bytes([200, 0, 0, 0])
    assert read_waveform(*given_files(data)).value[0] == first


def test_isf_with_short_keys_and_samples_as_text(given_files):
    text = (
        ':WFMP:NR_P 4;XUN "s";XIN 2E-9;XZE 8E-9;YUN "Volts";YMU 0.5;YOF 2;YZE 1;:CURV 12,3,110,10\n'
    )
    record = read_waveform(*given_files(text))
    assert (record.unit, record.value.tolist()) == ("V", AMPERES)


def test_isf_with_several_channels_or_an_envelope(given_files):
    records = read_waveforms(*given_files(isf() + b";" + isf(channel=4) + b"\r\n"))
    assert [record.name for record in records] == ["CH2", "CH4"]
    high, low = read_waveforms(*given_files(isf().replace(b"PT_FMT Y", b"PT_FMT ENV")))
    assert (high.value.tolist(), low.value.tolist()) == ([6, 55], [1.5, 5])
    assert high.time_s == pytest.approx([8e-9, 12e-9], abs=1e-20)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"YMULT", b"YMOLT", "no number for YMU"),
        (b"NR_PT 4", b"NR_PT 3", "states 3 samples"),
        (b"BYT_NR 2", b"BYT_NR 3", "how the samples are coded"),
        (b"XINCR 2.0", b"XINCR 0.0", "steps of 0"),
        (b'YUNIT "A"', b'YUNIT "?"', "gives no unit"),
    ],
)
def test_isf_takes_no_default(given_files, old, new, message):
    with pytest.raises(InputError, match=message):
        read_waveform(*given_files(isf().replace(old, new)))


def test_keysight_channels(given_files):
    record = read_waveform(*given_files(BIN), 3)
    assert (record.name, record.unit, record.value.tolist()) == ("CH3", "A", AMPERES)
    assert record.time_s == pytest.approx(TIMES, abs=1e-20)
    details = {"format": "Keysight BIN", "instrument": "DSO-X 3034T", "serial": "MY1"}
    assert record.origins == {"a.csv": details}


def test_keysight_segments_peak_detection_and_digital_channels(given_files):
    data = keysight(
        waveform(b"POD1", (6, [0, 1, 1, 0])),
        waveform(b"1", (3, AMPERES), (2, COUNTS)),
        waveform(b"2", (1, COUNTS), segment=7),
    )
    found = {record.name: record.value.tolist() for record in read_waveforms(*given_files(data))}
    assert found == {"CH1 minimum": AMPERES, "CH1 maximum": COUNTS, "CH2 segment 7": COUNTS}


def test_a_sample_that_is_no_number_is_refused(given_files):
    with pytest.raises(InputError, match="not a reading"):
        read_waveform(*given_files(keysight(waveform(b"1", (1, [1, np.nan, 2, 3])))))


@pytest.mark.parametrize("data", [isf(), BIN], ids=["isf", "bin"])
def test_a_cut_anywhere_looks_like_an_upload(given_files, data):
    for size in range(16, len(data)):
        with pytest.raises(IncompleteError):
            read_waveforms(*given_files(data[:size]))


HUGE = {
    "isf": isf().replace(b"NR_PT 4", b"NR_PT 40000000").replace(b"#208", b"#880000000"),
    "bin points": keysight(waveform(b"1", (1, COUNTS), points=40_000_000)),
    "bin buffer": BIN.replace(struct.pack("<hi", 4, 16), struct.pack("<hi", 4, 2**31 - 1)),
    "bin waveforms": BIN[:8] + struct.pack("<i", 2**31 - 1) + BIN[12:],
    "bin header": BIN[:12] + struct.pack("<i", -140) + BIN[16:],
}


@pytest.mark.parametrize("data", HUGE.values(), ids=HUGE)
def test_a_stated_length_allocates_nothing(given_files, data):
    read_waveforms(*given_files(BIN))  # the readers are imported
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="bytes"):
            read_waveforms(*given_files(data))
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sound", [isf(), isf("<f4"), BIN], ids=["isf", "isf floats", "bin"])
def test_damage_gives_our_error_or_finite_numbers(given_files, sound):
    chance = random.Random(17)
    for _ in range(400):
        data = bytearray(sound)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(data))
            new = chance.choice(
                [chance.randbytes(1), b"\xff\xff\xff\x7f", b"\0", b"9", b"E99", b"-"]
            )
            data[at : at + chance.choice([0, len(new), len(new)])] = new
        with suppress(InputError):
            summary = summarise(RawFile("a", bytes(data)), FileSpec(file="a"))
            json.dumps(summary.to_json(), allow_nan=False)
        with suppress(InputError):
            for record in read_waveforms(*given_files(bytes(data))):
                assert np.isfinite(record.value).all() and (np.diff(record.time_s) > 0).all()
