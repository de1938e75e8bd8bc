"""Ambient signals and intended transmitters, and the ambient sweep."""

import pytest
from pytest import approx

RADIO = 'marks = [{ type = "ambient", frequency_hz = 98.1e6, reason = "FM broadcast" }]\n'
REMOTE = 'marks = [{ type = "transmitter", range_hz = [433e6, 435e6], reason = "Remote" }]\n'
AMBIENT = 'ambient = "off.csv"\n'


def test_a_marked_signal_is_left_out_drawn_and_listed(chamber):
    signals = chamber.line(98.1e6, 70), chamber.line(200e6, 33)
    assert chamber.run(*signals, finals={98.1e6: 68}) == "fail"
    assert chamber.run(*signals, finals={98.1e6: 68}, keys=RADIO) == "pass"
    assert chamber.verdict().value == approx(7)
    assert chamber.table("field").query("marked").frequency_hz.tolist() == [98e6, 98.1e6]
    assert 98e6 not in chamber.table("signals").frequency_hz.tolist()
    mark = chamber.table("marks").iloc[0]
    assert (mark.frequency_hz, mark.level_db, mark.limit_db) == approx((98e6, 70, 40))
    record = chamber.lab.result("eut").record
    assert record.headline.endswith("without 1 marked range.")
    assert "No ambient sweep confirms the mark at 98.1 MHz." in record.notes
    assert "FM broadcast" in chamber.page
    assert "Ambient, not judged" in chamber.page


def test_a_mark_hides_nothing_beside_it(chamber):
    chamber.run(
        chamber.line(434e6, 90), chamber.line(436e6, 50), chamber.line(868e6, 50), keys=REMOTE
    )
    assert chamber.asked_hz == [436e6, 868e6]


@pytest.mark.parametrize(
    ("mark", "at_hz", "off_db", "words"),
    [
        (RADIO, 98.1e6, 67, None),
        (RADIO, 98.1e6, 50, "98 MHz is marked as ambient, but it is 20 dB above the ambient sweep"),
        (REMOTE, 434e6, 0, None),
        (REMOTE, 434e6, 69, "434 MHz is marked as an intended transmitter, but it is also there"),
    ],
)
def test_the_ambient_sweep_can_contradict_a_mark(chamber, mark, at_hz, off_db, words):
    chamber.trace("off", [chamber.line(at_hz, off_db)])
    status = chamber.run(chamber.line(at_hz, 70), keys=mark + AMBIENT)
    assert (status, chamber.verdict().status) == ("warning" if words else "pass", "pass")
    assert not words or words in chamber.verdict("marks").detail


def test_the_euts_own_line_inside_an_ambient_band_warns(chamber):
    keys = AMBIENT + 'marks = [{ type = "ambient", range_hz = [88e6, 108e6], reason = "FM" }]'
    chamber.trace("off", [chamber.line(98e6, 70)])
    assert chamber.run(chamber.line(98e6, 70), chamber.line(100e6, 35), keys=keys) == "pass"
    assert chamber.run(chamber.line(98e6, 70), chamber.line(100e6, 45), keys=keys) == "warning"


@pytest.mark.parametrize(
    ("ranges_hz", "words"),
    [
        ([[88e6, 1080e6]], "wider than an octave"),
        ([[30e6, 60e6], [100e6, 200e6], [400e6, 800e6]], "more than half of the scan"),
    ],
)
def test_marks_cannot_hide_much_of_the_scan_in_silence(chamber, ranges_hz, words):
    marks = ", ".join(f'{{ type = "ambient", range_hz = {r}, reason = "TV" }}' for r in ranges_hz)
    assert chamber.run(keys=f"marks = [{marks}]") == "warning"
    assert words in chamber.verdict("marks").detail


@pytest.mark.parametrize(
    ("mark", "words"),
    [
        ('type = "ambient", reason = "FM"', "Add frequency_hz or range_hz"),
        ('type = "ambient", frequency_hz = 98e6, reason = " "', "the mark has no reason"),
    ],
)
def test_a_mark_needs_its_frequency_and_reason(chamber, mark, words):
    assert chamber.run(keys=f"marks = [{{ {mark} }}]") == "error"
    assert words in chamber.lab.error("eut")


def test_a_mark_in_mhz_is_told_and_leaves_nothing_out(chamber):
    assert chamber.run(chamber.line(98.1e6, 70), keys=RADIO.replace("e6", "")) == "inconclusive"
    notes = chamber.lab.result("eut").record.notes
    assert "The scan has no reading in the mark at 98.1 Hz." in notes


@pytest.mark.parametrize(("stop_hz", "status"), [(300e6, "pass"), (310e6, "error")])
def test_an_ambient_sweep_need_cover_only_the_required_range(chamber, stop_hz, status):
    chamber.trace("off", [], keep=chamber.frequency_hz <= 300e6)
    keys = f"{AMBIENT}required_range_hz = [30e6, {stop_hz}]"
    assert chamber.run(chamber.line(200e6, 33), keys=keys) == status
    assert (
        status == "pass" or "measure it over the required range" in chamber.lab.error("eut").lower()
    )
