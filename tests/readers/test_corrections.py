import numpy as np
import pytest

from emcflow.readers.corrections import read_correction, read_limit
from emcflow.readers.manifest_hints import AmbiguousError
from emcflow.schemas.errors import InputError

ADDED = "Amplitude Correction\nFrequency Unit,MHz\nAntenna Unit,{}\nDATA\n10,1\n1000,3\n"


def table(title, first=1, second=3):
    return f"Frequency (MHz),{title}\n10,{first}\n1000,{second}\n"


def two_port(db):
    return f"# MHz S DB R 50\n10 -40 0 {db} 0 -50 0 -40 0\n1000 -40 0 {3 * db} 0 -50 0 -40 0\n"


@pytest.mark.parametrize(
    ("text", "quantity", "keys", "expected"),
    [
        (table("Loss (dB)"), "loss", {}, [1, 3]),
        (table("Loss (dB)", -0.02), "loss", {}, [-0.02, 3]),
        (table("Loss (dB)", -1, -3), "loss", {"sign": "negative"}, [1, 3]),
        (table("Loss (dB)", -1, -3), "loss", {"sign": "positive"}, [-1, -3]),
        (table("S21 (dB)", -1, -3), "loss", {}, [1, 3]),
        (table("Gain (dB)", -1, -3), "loss", {}, [1, 3]),
        (table("Loss (dB),Uncertainty (dB)", "1,0.2", "3,0.2"), "loss", {}, [1, 3]),
        (two_port(-1), "loss", {}, [1, 3]),
        (two_port(10), "gain", {}, [10, 30]),
        (table("Gain (dB)", 30, -2), "gain", {}, [30, -2]),
        (ADDED.format("None"), "loss", {}, [1, 3]),
        (table("Gain (dBi),AF (dB/m)", "7,1", "7,3"), "antenna-factor", {}, [1, 3]),
        (table("Gain (dB),Antenna factor (dB)", "7,1", "7,3"), "antenna-factor", {}, [1, 3]),
        (table("Zt (Ohm),Zt (dBΩ)", "9,1", "9,3"), "transfer-impedance", {}, [1, 3]),
        (table("Zt (Ω)", 0.1, 10), "transfer-impedance", {}, [-20, 20]),
        (ADDED.format("dBuA"), "transfer-impedance", {}, [-1, -3]),
    ],
)
def test_values(given_files, text, quantity, keys, expected):
    assert read_correction(*given_files(text, **keys), quantity).value_db == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "quantity"),
    [
        (table("Loss (dB)", -1, -3), "loss"),
        (table("dB", -2, 3), "loss"),
        (table("S21 (dB)"), "loss"),
        (table("Gain (dB)", 30, 28), "loss"),
        (table("Loss (dB)"), "gain"),
        (table("dB", -30, -28), "gain"),
        (ADDED.format("None"), "gain"),
    ],
)
def test_an_unclear_sign_is_asked_for(given_files, text, quantity):
    with pytest.raises(AmbiguousError, match=r'sign is unclear.*file = "a.csv", sign = "'):
        read_correction(*given_files(text), quantity)


@pytest.mark.parametrize(
    ("text", "quantity", "message"),
    [
        (table("AF (dB/m)"), "loss", "an antenna factor in dB/m, but a loss"),
        (table("Antenna factor (dB)"), "loss", "an antenna factor, but a loss"),
        (table("Gain (dBi)"), "antenna-factor", "antenna gain"),
        (table("Loss (dB)"), "antenna-factor", "is a loss"),
        (table("Return loss (dB)"), "loss", "a reflection"),
        (table("Level (dBuV)"), "loss", "a voltage"),
        (table("Loss"), "loss", 'y_unit = "dB"'),
        (table("Factor (dB)"), "transfer-impedance", "or its inverse"),
        (two_port(-1), "transfer-impedance", "a transmission"),
        ("# MHz S DB R 50\n10 -40 0\n", "loss", "a reflection"),
        (table("Loss (dB)") + "1000,4\n", "loss", "line 4: 1 GHz has two different values"),
    ],
)
def test_the_wrong_table(given_files, text, quantity, message):
    with pytest.raises(InputError, match=message):
        read_correction(*given_files(text), quantity)


@pytest.mark.parametrize(("keys", "expected"), [({}, 2), ({"interpolation": "linear"}, 1 + 2 / 11)])
def test_interpolation(given_files, keys, expected):
    loss = read_correction(*given_files(table("Loss (dB)"), **keys), "loss")
    assert loss.at(np.array([100e6])) == pytest.approx([expected])


def test_a_table_is_never_extrapolated(given_files):
    loss = read_correction(*given_files(table("Loss (dB)")), "loss")
    with pytest.raises(InputError, match="covers 10 MHz to 1 GHz, but is needed from 30 MHz to 2"):
        loss.at(np.array([30e6, 2e9]))


def test_a_table_from_zero_hertz(given_files):
    loss = read_correction(*given_files("f (MHz),Loss (dB)\n0,0\n10,1\n1000,3\n"), "loss")
    assert loss.at(np.array([5e6, 100e6])) == pytest.approx([0.5, 2])


def test_bands_must_meet(given_files):
    upper = "f (GHz),Loss (dB)\n1,3\n4,5\n"
    loss = read_correction(*given_files(upper, table("Loss (dB)")), "loss")
    assert loss.at(np.array([100e6, 2e9])) == pytest.approx([2, 4])
    with pytest.raises(InputError, match="not added up"):
        read_correction(*given_files(table("Loss (dB)"), table("Loss (dB)")), "loss")


def test_a_limit_keeps_its_step_in_either_order(given_files):
    rows = ["30,100", "230,100", "230,1000", "1000,1000"]
    for ordered in (rows, rows[::-1]):
        limit = read_limit(*given_files("\n".join(["f (MHz),Limit (µV/m)", *ordered])))
        assert (limit.unit, limit.level.tolist()) == ("dBuV/m", pytest.approx([40, 40, 60, 60]))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("dB\n1,2\n3,4", "cannot be a limit"),
        ("dBuV\n1,2", "at least two frequencies"),
        ("dBuV\n1,2\n2,2\n2,3\n2,4", "line 5: 2 MHz appears three times"),
    ],
)
def test_bad_limits(given_files, rows, message):
    with pytest.raises(InputError, match=message):
        read_limit(*given_files("f (MHz)," + rows))
