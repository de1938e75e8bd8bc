import numpy as np
import pytest
import skrf

from emcflow.physics import four_septum

SIZE = 'kind = "four-septum"\nside_m = 0.3\nlength_m = 0.88\n'
PAPER = SIZE + "septum_width_m = 0.12\nseptum_spacing_m = 0.246\n"
PAPER_OHM = np.array([15.02, 46.41, 50.22, 50.22])
ROTATION = PAPER + "[rotation]\ncarrier_hz = 385e6\nrate_hz = 1e3\n"
PROBES = 'x_probe = { file = "p.csv", trace = 1 }\ny_probe = { file = "p.csv", trace = 2 }\n'


def run(lab, manifest):
    lab.campaign("c", manifest)
    lab.run()


def checks(lab, status):
    return {v.check for v in lab.result("c").record.verdicts if v.status == status}


def test_the_papers_design_has_its_impedances_and_worst_case(lab):
    run(lab, PAPER)
    assert lab.table("c", "modes")["impedance_ohm"].to_numpy() == pytest.approx(PAPER_OHM, abs=0.01)
    highest = (
        lab.table("c", "s_parameters").groupby("coupling", observed=True)["magnitude_db"].max()
    )
    expected = {"reflection": -30.7, "adjacent": -23.9, "opposite": -32.2, "through": 0}
    assert highest.to_dict() == pytest.approx(expected, abs=0.1)
    assert lab.result("c").record.status == "pass"


def test_a_mismatched_design_fails_even_in_a_band_with_higher_modes(lab):
    run(lab, PAPER.replace("0.246", "0.23") + "max_frequency_hz = 1e9")
    assert "reflection" in checks(lab, "fail")
    assert "tem_band" in checks(lab, "inconclusive")


@pytest.mark.parametrize(
    ("manifest", "cutoff_mhz", "status"),
    [
        (PAPER + "max_frequency_hz = 480e6", 484, "pass"),
        (PAPER + "max_frequency_hz = 490e6", 484, "inconclusive"),
        (ROTATION.replace("385e6", "490e6"), 484, "inconclusive"),
        (SIZE + "septum_width_m = 0.18\nseptum_spacing_m = 0.22", 424, "pass"),
        (SIZE + "septum_width_m = 0.002\nseptum_spacing_m = 0.2", 299.79 / 0.6, "pass"),
    ],
)
def test_the_plates_lower_the_end_of_the_tem_band(lab, manifest, cutoff_mhz, status):
    run(lab, manifest)
    verdict = lab.verdict("c", "tem_band")
    assert (verdict.status, verdict.bound / 1e6) == (status, pytest.approx(cutoff_mhz, abs=0.5))
    assert status == "pass" or lab.verdict("c", "reflection").follows == "tem_band"


@pytest.mark.parametrize(("goal", "width_m"), [("field", 0.14), ("margin", 0.1)])
@pytest.mark.slow
def test_the_sweep_finds_a_matched_design_between_its_steps(lab, goal, width_m):
    ranges = "septum_width_m = [0.1, 0.26]\nseptum_spacing_m = [0.19, 0.27]"
    run(lab, f'{SIZE}[sweep]\n{ranges}\nsteps = 5\ngoal = "{goal}"')
    sweep = lab.table("c", "sweep")
    assert (sweep["septum_width_m"] < sweep["septum_spacing_m"]).all()
    assert sweep.loc[sweep["matched"], "reflection_db"].max() < -55
    assert lab.result("c").facts["septum_width_m"] == width_m
    assert lab.verdict("c", "reflection").value < -50
    assert lab.result("c").record.status == "pass"


def measure(lab, name, ports, *, resonance_hz=None, step_hz=2e6, top_hz=700e6, ripple=0.0, gains=1):
    frequency_hz = np.arange(step_hz, top_hz, step_hz)
    angle = 2 * np.pi * frequency_hz * 0.88 / 299_792_458
    s = four_septum.s_matrix(PAPER_OHM, angle) * gains
    s += ripple * np.sin(angle)[:, None, None] * 1j * np.exp(-1j * angle)[:, None, None] * np.eye(8)
    if resonance_hz:
        shape = 1 / (1 + 100j * (frequency_hz / resonance_hz - resonance_hz / frequency_hz))
        s[:, range(8), np.roll(range(8), 4)] *= 1 - 0.3 * shape[:, None]
    chosen = np.array(ports or range(1, 9)) - 1
    network = skrf.Network(f=frequency_hz, f_unit="Hz", s=s[:, chosen][:, :, chosen], name="n")
    lab.text(f"c/{name}", network.write_touchstone(return_string=True))
    return f'[[measured]]\nfile = "{name}"\n' + (f"ports = {ports}\n" if ports else "")


@pytest.mark.parametrize(("resonance_hz", "status"), [(560e6, "pass"), (410e6, "warning")])
def test_a_resonance_is_flagged_and_warns_inside_the_band(lab, resonance_hz, status):
    run(lab, PAPER + measure(lab, "all.s8p", None, resonance_hz=resonance_hz))
    assert list(lab.table("c", "resonances")["frequency_hz"]) == [resonance_hz]
    flagged = lab.table("c", "comparison").query("resonant")["frequency_hz"]
    assert resonance_hz - 20e6 < flagged.min() < resonance_hz < flagged.max() < resonance_hz + 20e6
    assert lab.status("c", "resonances") == lab.result("c").record.status == status


def test_mismatch_ripple_fails_the_reflection_but_is_no_resonance(lab):
    run(lab, PAPER + measure(lab, "near.s4p", [1, 2, 3, 4], ripple=0.2))
    assert lab.table("c", "resonances").empty
    assert checks(lab, "fail") == {"measured_reflection"}
    assert checks(lab, "warning") == {"model_agreement"}


def test_two_port_files_are_placed_by_their_port_numbers(lab):
    pairs = {"a.s2p": [1, 5], "b.s2p": [2, 3], "c.s2p": [8, 6]}
    run(lab, PAPER + "".join(measure(lab, name, ports) for name, ports in pairs.items()))
    assert lab.verdict("c", "model_agreement").value < 1e-3
    assert lab.verdict("c", "measured_adjacent_coupling").value == pytest.approx(-23.9, abs=0.1)
    assert checks(lab, "warning") == {"measured_coverage"}
    assert "between plates 1 and 2, 1 and 3" in lab.result("c").record.headline


def test_one_file_does_not_measure_two_pairs_of_plates(lab):
    pairs = {"a.s2p": [1, 2], "b.s2p": [3, 4], "all.s4p": [5, 6, 7, 8]}
    run(lab, PAPER + "".join(measure(lab, name, ports) for name, ports in pairs.items()))
    assert "b.s2p repeats c/a.s2p" in lab.result("c").record.headline
    assert lab.verdict("c", "measured_adjacent_coupling").follows == "signal_level"


@pytest.mark.parametrize(
    ("gain", "status"), [(0, "inconclusive"), (0.01, "inconclusive"), (0.7, "pass")]
)
def test_a_path_with_no_signal_does_not_pass(lab, gain, status):
    gains = np.ones((8, 8))
    gains[2, 0] = gain
    run(lab, PAPER + measure(lab, "near.s4p", [1, 2, 3, 4], gains=gains))
    assert lab.status("c", "measured_opposite_coupling") == status


def test_what_was_not_measured_does_not_pass(lab):
    run(lab, PAPER + measure(lab, "a.s2p", [1, 5], step_hz=20e6, top_hz=300e6))
    assert checks(lab, "inconclusive") == {
        "measured_reflection",
        "measured_adjacent_coupling",
        "measured_opposite_coupling",
        "measured_coverage",
        "resonances",
    }


def test_a_file_with_fewer_ports_needs_their_numbers(lab):
    measure(lab, "a.s2p", [1, 5])
    run(lab, PAPER + '[[measured]]\nfile = "a.s2p"')
    assert "a.s2p: the file is a 2-port" in lab.error("c")


def test_the_tones_give_the_field_asked_for(lab):
    run(lab, ROTATION + "field_v_per_m = 10")
    tones = lab.table("c", "drive_tones")
    assert list(tones["frequency_hz"]) == [385e6 - 1e3, 385e6 + 1e3] * 4
    # Both tones of a port add at the crest; the method of moments gives 5.85 V/m for each volt.
    assert 2 * tones["voltage_v"].to_numpy() * 5.85 == pytest.approx(10, rel=0.005)
    assert 50e-3 * 10 ** (tones["power_dbm"][0] / 10) == pytest.approx(tones["voltage_v"][0] ** 2)


TIME_S = np.arange(6000) * 0.5e-6
TURN = 2 * np.pi * 1e3 * TIME_S
CARRIER = np.sin(2 * np.pi * 385.37e6 * TIME_S)  # undersampled, as a long record is


def probes(lab, x, y, keys=""):
    lab.csv("c/p.csv", {"Time (s)": TIME_S[: x.size], "CH1 (V)": x, "CH2 (V)": y})
    run(lab, ROTATION + PROBES + keys)


@pytest.mark.parametrize(
    ("detector", "law"),
    [
        ("none", lambda envelope: envelope * CARRIER + 0.1),
        ("linear", np.abs),
        ("square-law", lambda envelope: -(envelope**2)),
    ],
)
def test_unequal_pairs_give_their_axial_ratio_with_any_detector(lab, detector, law):
    probes(lab, law(np.cos(TURN)), law(0.8 * np.sin(TURN)), f'detector = "{detector}"')
    assert checks(lab, "fail") == {"axial_ratio"}
    assert lab.verdict("c", "axial_ratio").value == pytest.approx(-20 * np.log10(0.8), abs=0.02)
    assert lab.result("c").facts["rotation_rate_hz"] == pytest.approx(1e3, rel=1e-3)


@pytest.mark.parametrize(
    ("x", "y", "keys", "failed"),
    [
        (np.cos(TURN), 2 * np.sin(TURN), "y_gain_db = 6.02", set()),
        (np.cos(1.05 * TURN), np.sin(1.05 * TURN), "", {"rotation_rate"}),
        (np.cos(TURN), 0.9 * np.cos(TURN), "", {"axial_ratio", "envelope_phase"}),
        (1 + 0 * TURN, 0.9 + 0 * TURN, "", {"rotation"}),
    ],
    ids=["correct", "too fast", "pulsing", "still"],
)
def test_a_field_that_does_not_rotate_as_driven_fails(lab, x, y, keys, failed):
    probes(lab, x * CARRIER, y * CARRIER, keys)
    assert checks(lab, "fail") == failed


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (np.abs(np.cos(TURN)), np.abs(np.sin(TURN)), "looks like a detector's output"),
        (CARRIER[:900], -CARRIER[:900], "covers 0.45 of a rotation"),
        (CARRIER, CARRIER, "the same waveform"),
    ],
)
def test_unusable_probe_records_are_refused(lab, x, y, message):
    probes(lab, x, y)
    assert message in lab.error("c")


@pytest.mark.parametrize(
    ("manifest", "message"),
    [
        (PAPER.replace("0.12", "0.25"), "the plates touch"),
        (PAPER.replace("0.246", "246"), "the plates reach the wall"),
        (PAPER.replace("0.88", "880"), "Give it in metres"),
        (PAPER.replace("side_m = 0.3", "side_m = 300"), "Give it in metres"),
        (PAPER + "\nmax_frequency_hz = 500", "Give it in hertz"),
        (SIZE, "or a [sweep] to find them"),
        (ROTATION.replace("385e6", "385"), "Give both in hertz"),
    ],
)
def test_an_impossible_cell_is_refused(lab, manifest, message):
    run(lab, manifest)
    assert message in lab.error("c")
