"""Titles and layouts that labs use every day, and that are easily taken for something else."""

import numpy as np
import pytest

from emcflow.readers.corrections import read_correction
from emcflow.readers.networks import read_network
from emcflow.readers.spectra import read_spectrum
from emcflow.readers.waveforms import read_waveform, read_waveforms
from emcflow.schemas.errors import IncompleteError, InputError


@pytest.mark.parametrize(
    "text",
    [
        "Frequency, MHz;AF, dBuV/m\n30;18,5\n100;10,5\n",
        '"Frequency, MHz","AF, dBµV/m"\n30,18.5\n100,10.5\n',
        "Frequency, MHz,AF, dBuV/m\n30,18.5\n100,10.5\n",
        "f (MHz),Gain (dBi),Antenna factor (dBuV/m)\n30,-18.7,18.5\n100,-0.3,10.5\n",
    ],
)
def test_an_antenna_factor_titled_with_the_unit_of_the_field(given_files, text):
    table = read_correction(*given_files(text), "antenna-factor")
    assert (table.frequency_hz.tolist(), table.value_db.tolist()) == ([30e6, 100e6], [18.5, 10.5])
    with pytest.raises(InputError):
        read_spectrum(*given_files(text), "dBuV/m")


@pytest.mark.parametrize("title", ["Level incl. AF", "Antenna", "Field"])
def test_a_field_is_not_an_antenna_factor(given_files, title):
    text = f"f (MHz),{title} (dBuV/m)\n30,18.5\n100,10.5\n"
    with pytest.raises(InputError, match="an antenna factor in dB/m is needed"):
        read_correction(*given_files(text), "antenna-factor")


def test_a_time_column_titled_only_with_its_unit(given_files):
    record = read_waveform(*given_files("s,CH1[V]\n0,1\n1e-9,2\n2e-9,4\n"))
    assert (record.time_s.tolist(), record.value.tolist()) == ([0, 1e-9, 2e-9], [1, 2, 4])


def pairs(*values):
    rows = (f"{n // 2}e-9,{value}\n" for n, value in enumerate(values))
    return "Time (s),CH1 (V)\n" + "".join(rows)


@pytest.mark.parametrize("values", [(1, 2, 3, 5, 0, 0, -2, 1), (2, 1, 5, 3, 0, 0, 1, -2)])
def test_two_rows_at_each_time_are_an_envelope(given_files, values):
    high, low = read_waveforms(*given_files(pairs(*values)))
    assert (high.name, high.value.tolist()) == ("CH1 maximum", [2, 5, 0, 1])
    assert (low.name, low.value.tolist()) == ("CH1 minimum", [1, 3, 0, -2])
    assert high.time_s.tolist() == [0, 1e-9, 2e-9, 3e-9]


def test_rounded_times_are_not_an_envelope(given_files):
    with pytest.raises(InputError, match="appears twice"):
        read_waveforms(*given_files(pairs(1, 2, 3, 5, 4, 2, 0, -2)))


@pytest.mark.parametrize("index", [("", "0,", "1,", "2,"), None])
def test_tolerance_columns_are_not_the_sweep(given_files, index):
    lines = ["f (MHz),Level (dBuV),-6 dB,+6 dB", "30,41,-6,6", "31,44,-6,6", "32,42,-6,6"]
    starts = [",", *index[1:]] if index else [""] * 4
    text = "".join(f"{start}{line}\n" for start, line in zip(starts, lines, strict=True))
    spectrum = read_spectrum(*given_files(text))
    assert (spectrum.frequency_hz[0], spectrum.level.tolist()) == (30e6, [41, 44, 42])


@pytest.mark.parametrize(
    ("heading", "keys"), [("", {}), ("", {"x_unit": "MHz"}), ("Frequency unit,MHz\n", {})]
)
def test_a_column_time_is_never_a_frequency(given_files, heading, keys):
    text = f"{heading}Time,Level (dBuV)\n30,41\n31,44\n32,42\n"
    with pytest.raises(InputError, match="titled as time"):
        read_spectrum(*given_files(text, **keys))


def siglent(*traces):
    text = "Machine Module SVA1032X\n"
    for letter, (parameter, shown_as, values) in zip("ABCD", traces, strict=False):
        text += f"Trace Name,Trace {letter}\nMeas Type,{parameter}\nStop Frequency,+3.0E+06\n"
        text += f"Format,{shown_as}\nIFBW,1e4\n\n\nTrace Data\nFrequency,Formatted Data\n"
        text += "".join(f"{n}000000,{value}\n" for n, value in enumerate(values, 1))
    return text


MAGNITUDE, PHASE = ("S21", "Log Mag", [-20, -40, -60]), ("S21", "Phase", [0, 90, 180])


def test_a_siglent_network_is_a_loss_and_never_a_spectrum(given_files):
    files = given_files(siglent(PHASE, ("S11", "Log Mag", [-30] * 3), MAGNITUDE))
    assert read_correction(*files, "loss").value_db.tolist() == [20, 40, 60]
    with pytest.raises(InputError):
        read_spectrum(*files)


def test_a_siglent_network_has_the_parameters_that_were_shown(given_files):
    reflection = [("S11", "Lin Mag", [0.5] * 3), ("S11", "Phase", [-90] * 3)]
    files = given_files(siglent(MAGNITUDE, PHASE, *reflection))
    s = read_network(*files, ports=2, uses=["S11", "S21"]).s
    np.testing.assert_allclose(s[:, 1, 0], [0.1, 0.01j, -0.001], atol=1e-12)
    np.testing.assert_allclose(s[:, 0, 0], -0.5j, atol=1e-12)
    with pytest.raises(InputError, match="magnitude and the phase of S12"):
        read_network(*files, ports=2)
    with pytest.raises(InputError, match="magnitude and the phase of S21"):
        read_network(*given_files(siglent(MAGNITUDE)), uses=["S21"])


def test_a_siglent_network_that_cannot_be_used(given_files):
    with pytest.raises(InputError, match="Group Delay"):
        read_correction(*given_files(siglent(("S21", "Group Delay", [1e-9] * 3))), "loss")
    with pytest.raises(IncompleteError):
        read_correction(*given_files(siglent(MAGNITUDE, PHASE).partition("1000000,0")[0]), "loss")
