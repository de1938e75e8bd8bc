"""Touchstone, with scikit-rf as the second implementation."""

import numpy as np
import pytest
import skrf

from emcflow.readers.corrections import read_correction
from emcflow.readers.networks import read_network
from emcflow.schemas.errors import IncompleteError, InputError

TWO_PORT = "1 0.1 0 0.2 0 0.3 0 0.4 0\n2 0.1 0 0.2 0 0.3 0 0.4 0\n"
VERSION_2 = "[Version] 2.0\n# MHz {} RI R 50\n[Number of Ports] 2\n{}[Network Data]\n{}[End]\n"


@pytest.mark.parametrize("ports", [1, 2, 3, 4, 8])
@pytest.mark.parametrize(("form", "ohms"), [("ri", 50), ("ma", 75), ("db", 25)])
def test_files_that_scikit_rf_writes(given_files, ports, form, ohms):
    parts = np.random.default_rng(ports).uniform(-0.3, 0.3, (2, 4, ports, ports))
    frequency = skrf.Frequency.from_f([1, 2, 30, 400], unit="MHz")
    network = skrf.Network(frequency=frequency, s=parts[0] + 1j * parts[1], z0=ohms, name="n")
    read = read_network(*given_files(network.write_touchstone(return_string=True, form=form)))
    network.renormalize(50)
    np.testing.assert_allclose(read.s, network.s, atol=1e-9)
    assert read.frequency_hz.tolist() == [1e6, 2e6, 30e6, 400e6]


@pytest.mark.parametrize(
    "text",
    [
        "#MHz S RI R 50.0 \n" + TWO_PORT,
        "! Dämpfung, 20 °C\n  #  mhz  ri  s  r  50 ! note\n" + TWO_PORT.replace("\n", " ! row\n"),
        "! a long preamble\n" * 900 + "# MHz S RI R 50\n" + TWO_PORT,
        "# MHz S RI R 50\n" + TWO_PORT.replace(".", ","),
        "# MHz S RI R 50\n" + TWO_PORT + "! noise\n1 2.5 0.3 40 0.2\n2 2.6 0.3 40 0.2\n",
        "# MHz S RI R 50\n" + "".join(reversed(TWO_PORT.splitlines(True))),
        VERSION_2.format("S", "[Two-Port Data Order] 21_12\n[Reference]\n50\n50\n", TWO_PORT),
        VERSION_2.format(
            "S", "[Two-Port Data Order] 12_21\n", TWO_PORT.replace("2 0 0.3", "3 0 0.2")
        ),
    ],
    ids=range(8),
)
def test_spellings(given_files, text):
    network = read_network(*given_files(text.encode("cp1252")), ports=2)
    np.testing.assert_allclose(network.s, [[[0.1, 0.3], [0.2, 0.4]]] * 2)
    assert network.frequency_hz.tolist() == [1e6, 2e6]


def test_a_triangle_is_mirrored(given_files):
    text = VERSION_2.format("S", "[Matrix Format] Lower\n", "1 0.1 0\n0.2 0 0.4 0\n")
    np.testing.assert_allclose(read_network(*given_files(text)).s[0], [[0.1, 0.2], [0.2, 0.4]])


@pytest.mark.parametrize(
    "text",
    [
        "# MHz Z RI R 50\n1 3 0\n",
        "# MHz Y RI R 150\n1 1 0\n",
        "[Version] 2.0\n# MHz Z RI R 20\n[Number of Ports] 1\n[Network Data]\n1 150 0\n[End]",
    ],
)
def test_150_ohm_reflects_half(given_files, text):
    assert read_network(*given_files(text)).s[0, 0, 0] == pytest.approx(0.5)


def test_a_through_stays_one_in_any_impedance(given_files):
    network = read_network(*given_files("# MHz S RI R 75\n1 0 0 1 0 1 0 0 0\n"))
    np.testing.assert_allclose(network.s[0], [[0, 1], [1, 0]], atol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# MHz S RI R 50\n1 0.1 0\n", "has 1 port, but one with 2 is needed"),
        ("# MHz S RI R 50\n" + TWO_PORT.replace("2 0.1", "2 nan"), "line 3"),
        ("# MHz S RI R 50\n" + TWO_PORT.replace("2 0.1", "1 0.1"), "1 MHz appears twice"),
        ("# MHz S RI R 50\n" + TWO_PORT + "3 1 0 1\n" + TWO_PORT, "line 5"),
        ("# MHz S RI R 0\n" + TWO_PORT, "not a reference impedance"),
        ("# MHz H RI R 50\n" + TWO_PORT, "H-parameters"),
        ("f (MHz),S21 (dB)\n1,2\n", "save the measurement as a Touchstone|Save the measurement"),
    ],
)
def test_refused(given_files, text, message):
    with pytest.raises(InputError, match=message):
        read_network(*given_files(text), ports=2)


def test_cut_off(given_files):
    with pytest.raises(IncompleteError, match="line 4: the last frequency has 5 of 9"):
        read_network(*given_files("# MHz S RI R 50\n" + TWO_PORT + "3 0.1 0 0.2 0"))
    with pytest.raises(IncompleteError, match="states 3 frequencies, but there are 2"):
        read_network(*given_files("! Points: 3\n# MHz S RI R 50\n" + TWO_PORT))


def test_bands(given_files):
    lower, upper = "# MHz S RI R 50\n1 0.1 0\n2 0.2 0\n", "# MHz S RI R 50\n2 0.9 0\n3 0.3 0\n"
    assert read_network(*given_files(upper, lower)).s.ravel().tolist() == [0.1, 0.2, 0.3]
    with pytest.raises(InputError, match="does not continue"):
        read_network(*given_files(lower, lower))


@pytest.mark.parametrize("word", ["nan", "-inf", "-1.#IND", "9.91e37"])
def test_only_the_parameters_that_are_used_must_be_numbers(given_files, word):
    text = f"# MHz S DB R 50\n30 -20 0 -3 0 -3 0 -20 0\n60 {word} 0 -6 0 -6 0 -20 0\n"
    assert read_correction(*given_files(text), "loss").value_db == pytest.approx([3, 6])
    assert abs(read_network(*given_files(text), uses=["S22"]).s[:, 1, 1]) == pytest.approx(0.1)
    refused = pytest.raises(InputError, match="line 3: S11 is not a finite number")
    with refused:
        read_network(*given_files(text))
    with refused:  # renormalising takes all four
        read_correction(*given_files(text.replace("R 50", "R 75")), "loss")
