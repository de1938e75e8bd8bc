import pytest

from emcflow.readers.waveforms import read_waveform, read_waveforms
from emcflow.schemas.errors import InputError

RECORD = "Time (ns),C2 (mV),C4 (kV/m)\n0,10,1\n0.5,20,2\n"


@pytest.mark.parametrize("channel", ["C2", "ch2", "Channel 2", 2])
def test_one_channel_has_many_names(given_files, channel):
    waveform = read_waveform(*given_files(RECORD), channel)
    assert (waveform.value.tolist(), waveform.unit) == ([0.01, 0.02], "V")
    assert waveform.time_s.tolist() == [0, 5e-10]


def test_all_channels(given_files):
    assert [(w.unit, w.value[1]) for w in read_waveforms(*given_files(RECORD))] == [
        ("V", 0.02),
        ("V/m", 2000),
    ]


def test_an_absent_channel(given_files):
    assert read_waveform(*given_files(RECORD), "CH1", required=False) is None
    with pytest.raises(InputError, match=r'"CH1" is needed, but the record holds "C2"'):
        read_waveform(*given_files(RECORD), "CH1")


def test_a_chosen_trace_never_stands_in_for_another_channel(given_files):
    assert read_waveform(*given_files(RECORD, trace="C4")).unit == "V/m"
    with pytest.raises(InputError, match='"C2" is needed'):
        read_waveform(*given_files(RECORD, trace="C4"), "C2")


def test_a_record_saved_channel_by_channel(given_files):
    files = given_files("t (s),Ampl (V)\n0,1\n1,2\n", "t (s),Ampl (V)\n0,3\n1,4\n")
    assert [read_waveform(*files, channel).value[0] for channel in (1, 2)] == [1, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RECORD, "several traces"),
        ("t (s),U (V)\n0,1\n1,2\n1,3\n", "line 4: the time 1 s appears twice"),
        ("t (s),U (V)\n0,1\n1,inf\n", "line 3: .* overload"),
        ("t (s),U (V)\n0,1\n", "only one sample"),
        ("t (s),U (dBV)\n0,1\n1,2\n", "linear scale"),
        ("f (Hz),U (V)\n0,1\n1,2\n", "values over time are needed"),
        ("0,1\n1,2\n", 'x_unit = "s"'),
    ],
)
def test_refused(given_files, text, message):
    with pytest.raises(InputError, match=message):
        read_waveform(*given_files(text))
