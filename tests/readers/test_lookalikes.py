"""Titles, columns and blocks that look like the wanted one. Each would give a wrong number."""

import numpy as np
import pytest

from emcflow.readers.base import detector_named
from emcflow.readers.corrections import read_correction, read_limit
from emcflow.readers.data import Column
from emcflow.readers.logs import read_log
from emcflow.readers.manifest_hints import AmbiguousError
from emcflow.readers.networks import read_network
from emcflow.readers.spectra import read_spectrum
from emcflow.readers.units import split_title
from emcflow.readers.waveforms import read_waveform
from emcflow.schemas.errors import InputError

ONE, TWO = "\n30,4\n60,5\n", "\n30,4,20\n60,5,21\n"
RS = "Type;ESU-8;\nVersion;1.0;\nx-Unit;Hz;\ny-Unit;dBuV;\n"
RS_TRACE = "TRACE 1:\nTrace Mode;CLR/WRITE;\nDetector;MAX PEAK;\nValues;2;\n3e7;4;\n6e7;5;\n"


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        ("dB(µV) Pegel", "dBuV"),
        ("Level dB re 1 µV", "dBuV"),
        ("E (dB re 1µV/m)", "dBuV/m"),
        ("Level (dBµV, peak)", "dBuV"),
        ("E [dBuV/m @ 3 m]", "dBuV/m"),
        ("Ey (V/m rms)", "V/m"),
        ("U (mVrms)", "mV"),
        ("ey_v_m", "V/m"),
        ("af_db_m", "dB/m"),
        ("Zt (dB V/A)", "dBOhm"),
        ("Zeit (Nanosekunden)", "ns"),
        ("Frequency (megahertz)", "MHz"),
        ("P1dB (W)", "W"),
        ("p1db_w", "W"),
        ("Pout @ 1 dB [kW]", "kW"),
        ("P1dB (dBm)", "dBm"),
        ("P1 dBW", "dBW"),
        ("Reduced by 5.1 dB (W)", None),
        ("Trace 1 dB(uV)", "dBuV"),
        ("Power at 1 dB compression (W)", "W"),
        ("Time (s) x 1e-9", None),
        ("Voltage (V) x10", None),
        ("Level (0.1 dBm)", None),
        ("Level RBW 120kHz", None),
        ("Noise dB/Hz", None),
        ("Slope V/ns", None),
        ("Ey (V/m)²", None),
    ],
)
def test_units(title, unit):
    assert split_title(title)[1] == unit


@pytest.mark.parametrize(
    ("words", "detector"),
    [
        ("CISPRQPk", "quasi-peak"),
        ("LevelQP", "quasi-peak"),
        ("AV2", "average"),
        ("Mittelwert", "average"),
        ("Spitzenwert", "peak"),
        ("PlusMinusPeak", "peak"),
        ("PK-", "min-peak"),
        ("QP Lim", None),
    ],
)
def test_detectors(words, detector):
    assert detector_named(words) == detector


SWEEPS = {
    "short limit": "f (MHz),Peak (dBuV),Lim QP (dBuV)" + TWO,
    "limit by its class": "f (MHz),Peak (dBuV),Class B QP (dBuV)" + TWO,
    "vertical above a unit": "f,Level (V)\nMHz,dBuV" + ONE,
    "symbol above a unit": "f,Uv\nMHz,dBuV" + ONE,
    "bandwidth first": "RBW (kHz),Centre (MHz),Level (dBuV)\n9,30,4\n120,60,5\n",
    "time first": "Time (s),Centre (MHz),Level (dBuV)\n1,30,4\n2,60,5\n",
    "row of detectors": "Detector,Peak,QP\nf (MHz),A (dBuV),B (dBuV)\n30,9,4\n60,9,5\n",
    "detector in the title": "Detector: Peak\nf (MHz),PK (dBuV),QP (dBuV)\n30,9,4\n60,9,5\n",
    "rs blank": RS + RS_TRACE + "TRACE 2:\nTrace Mode;BLANK;\nValues;2;\n3e7;9;\n6e7;9;\n",
    "rs peak list": RS + RS_TRACE + "Window;2;Marker Peak List\nValues;1;\n1;6e7;5\n",
    "fieldfox blank": "! FILETYPE CSV\n! DATA Freq,SA Max Hold,SA Blank\n! FREQ UNIT MHz\n"
    "! DATA UNIT dBuV\nBEGIN" + TWO + "END\n",
    "siglent blank": "Machine Module,SSA\nY Axis Unit,dBuV\nTrace Type,View\nTrace Data\n"
    "3e7,4\n6e7,5\nTrace Name,Trace B\nTrace Type,Blank\nTrace Data\n",
    "handheld side by side": "Name,T1,,Name,T2\nTrace Detector,RMS,,Trace Detector,Quasi Peak\n"
    "Frequency [Hz],Magnitude [dBuV],,Frequency [Hz],Magnitude [dBuV]\n"
    "3e7,9,,3e7,4\n6e7,9,,6e7,5\n",
}


@pytest.mark.parametrize("text", SWEEPS.values(), ids=SWEEPS)
def test_the_measured_sweep_is_found(given_files, text):
    spectrum = read_spectrum(*given_files(text), detector="quasi-peak")
    assert (spectrum.frequency_hz.tolist(), spectrum.level.tolist()) == ([30e6, 60e6], [4, 5])


def test_a_limit_is_a_sweep_only_if_the_manifest_says_so(given_files):
    text = "f (MHz),Limit (dBuV)" + ONE
    with pytest.raises(AmbiguousError, match="seems to be a limit"):
        read_spectrum(*given_files(text))
    assert read_spectrum(*given_files(text, trace="Limit")).level.tolist() == [4, 5]


@pytest.mark.parametrize("row", ["RBW,120.000 Hz", 'RBW,"120,000 Hz"', "RBW: 120,000 Hz"])
def test_a_doubtful_bandwidth_is_not_reported(given_files, row):
    assert read_spectrum(*given_files(f"{row}\nf (MHz),U (dBuV){ONE}")).rbw_hz is None


def test_rs_final_measurement_is_parted_by_trace(given_files):
    text = (
        RS + "TRACE 1 FINAL:\nFinal Detector;QUASI PEAK;\nTRACE 2 FINAL:\nFinal Detector;AVERAGE;\n"
        "Values;4;\n2;2e5;31;-9;N;GND\n1;3e5;44;-6;N;GND\n2;3e5;33;-7;L1;GND\n1;9e5;47;-3;N;GND\n"
    )
    quasi_peak = read_spectrum(*given_files(text), detector="quasi-peak")
    assert (quasi_peak.frequency_hz.tolist(), quasi_peak.level.tolist()) == ([3e5, 9e5], [44, 47])
    assert read_spectrum(*given_files(text), detector="average").level.tolist() == [31, 33]


@pytest.mark.parametrize(
    "text",
    ["TRACE 1 FINAL:\nValues;1;\n3e7;44;-6\n", "TRACE 1:\nValues;1;\n3e7;4;;3e7;9\n"],
)
def test_rs_rows_of_an_unknown_layout_are_refused(given_files, text):
    with pytest.raises(InputError, match="rows"):
        read_spectrum(*given_files(RS + text))


@pytest.mark.parametrize(
    "other", ["Return_Loss", "Rückflussdämpfung", "Mismatch loss", "Unsicherheit Dämpfung"]
)
def test_the_loss_is_found_beside_its_lookalike(given_files, other):
    table = read_correction(*given_files(f"f (MHz),Cable (dB),{other} (dB){TWO}"), "loss")
    assert table.value_db.tolist() == [4, 5]


@pytest.mark.parametrize(
    ("title", "quantity", "words"),
    [
        ("Attenuation (dB/m)", "antenna-factor", "is a loss"),
        ("Antennengewinn (dB)", "antenna-factor", "is a gain"),
        ("Loss per 100 m (dB)", "loss", "does not seem"),
        ("Noise figure (dB)", "gain", "does not seem"),
        ("Insertion impedance (Ohm)", "transfer-impedance", "does not seem"),
        ("Verlust (dB)", "gain", "sign is unclear"),
    ],
)
def test_another_quantity_is_not_a_correction(given_files, title, quantity, words):
    with pytest.raises(InputError, match=words):
        read_correction(*given_files(f"f (MHz),{title}{ONE}"), quantity)


@pytest.mark.parametrize("titles", ["Start (MHz),Stop (MHz)", "f min/MHz,f max/MHz"])
def test_ranges_are_not_taken_for_corner_points(given_files, titles):
    with pytest.raises(InputError, match="range of frequencies"):
        read_limit(*given_files(f"{titles},Limit (dBuV/m)\n30,230,30\n230,1000,37\n"))


@pytest.mark.parametrize("setting", ["Y Offset,5", "Y Control,Relative", "Type,Lower"])
def test_a_keysight_limit_must_mean_what_its_rows_say(given_files, setting):
    text = f"Limit\nX Axis Unit,MHz\nAmplitude Unit,dBuV\n{setting}\nDATA{ONE}"
    with pytest.raises(InputError, match="fixed upper limit"):
        read_limit(*given_files(text))


def test_german_log(given_files):
    text = "Frequenz/MHz;Vorlaufleistung/W;Rücklaufleistung/W;Feldstärke Y [V/m]\n80;10;1;9,5\n"
    columns = [Column("forward_power", "dBm"), Column("reverse_power", "dBm"), Column("ey", "V/m")]
    numbers = read_log(*given_files(text), columns).numbers
    assert [numbers[column.role][0] for column in columns] == pytest.approx([40, 30, 9.5])


def test_rigol_times_with_three_digits_are_restored(given_files):
    times = -3.1e-6 + 2e-9 * np.arange(3000)
    rows = [f"{time:.2E},{n % 7}\n" for n, time in enumerate(times)]
    head = "X,CH1\nSecond,Voltage\n"
    record = read_waveform(*given_files(head + "".join(rows)))
    np.testing.assert_allclose(record.time_s, times, rtol=0, atol=0.4e-9)
    del rows[1000:1100]
    with pytest.raises(InputError, match="appears twice"):
        read_waveform(*given_files(head + "".join(rows)))


def test_siglent_channel_is_named_by_its_scale(given_files):
    text = "Record Length,Analog:2\nVertical Scale,CH3: 0.2\nSecond,Volt\n0,4\n1e-9,5\n"
    assert read_waveform(*given_files(text), "CH3").value.tolist() == [4, 5]


def test_a_clipped_sample_is_not_a_reading(given_files):
    with pytest.raises(InputError, match="overload"):
        read_waveform(*given_files("t (s),U (V)\n0,4\n1e-9,99.999E+33\n"))


@pytest.mark.parametrize("reference", ["75,0", "75 Ohm"])
def test_touchstone_reference_as_people_write_it(given_files, reference):
    network = read_network(*given_files(f"# MHz S RI R {reference}\n30 0 0\n60 0 0\n"))
    assert network.s[0, 0, 0] == pytest.approx((75 - 50) / (75 + 50))
