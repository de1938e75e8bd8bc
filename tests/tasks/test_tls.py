import numpy as np
import pytest
import skrf

FIRST_HZ = 299_792_458 / 2 * np.hypot(1 / 20, 1 / 12)  # 14.567 MHz; the next is 19.512 MHz
SWEEP_HZ = np.arange(10e6, 20e6, 20e3)


def run(lab, keys="", top_hz=18e6, **site):
    lab.site("hall", type="alse", **(site or {"length_m": 20, "width_m": 12, "height_m": 8}))
    lab.campaign("t", f'kind = "tls"\nsite = "hall"\nmax_frequency_hz = {top_hz}\n{keys}')
    lab.run()


def remaining_mhz(lab):
    return list(lab.table("t", "test_frequencies")["frequency_hz"] / 1e6)


def test_frequencies_near_a_resonance_and_just_below_it_are_skipped(lab):
    run(lab, "frequencies_hz = [13.6e6, 13.8e6, 14.7e6, 14.8e6]")
    assert lab.table("t", "resonances").to_numpy() == pytest.approx(np.array([[FIRST_HZ, 1, 1, 0]]))
    band = lab.table("t", "excluded_bands").to_numpy()
    assert band == pytest.approx(np.array([[0.94 * FIRST_HZ, 1.01 * FIRST_HZ, 2]]))
    assert remaining_mhz(lab) == [13.6, 14.8]
    assert lab.status("t", "resonances") == "warning"


def test_a_resonance_above_the_range_can_be_shifted_into_it(lab):
    run(lab, top_hz=14e6)
    assert lab.table("t", "resonances").empty
    assert 0.93 * FIRST_HZ < remaining_mhz(lab)[-1] * 1e6 < 0.94 * FIRST_HZ


@pytest.mark.parametrize(
    ("keys", "top_hz", "status"), [("", 10e6, "pass"), ("min_frequency_hz = 14e6", 14.6e6, "fail")]
)
def test_the_verdict_when_all_or_none_remain(lab, keys, top_hz, status):
    run(lab, keys, top_hz)
    assert lab.status("t", "resonances") == status


def write_sweep(lab, form):
    s21 = 0.1 / (1 + 200j * (SWEEP_HZ / 13e6 - 13e6 / SWEEP_HZ))
    if form == "touchstone":
        s = s21[:, None, None] * np.array([[0, 1], [1, 0]])
        network = skrf.Network(f=SWEEP_HZ, f_unit="Hz", s=s, name="n")
        return lab.text("t/s.s2p", network.write_touchstone(return_string=True)).name
    level_db = 20 * np.log10(np.abs(s21)) * (-1 if "Loss" in form else 1)
    return lab.csv("t/s.csv", {"Frequency (Hz)": SWEEP_HZ, form: level_db}).name


@pytest.mark.parametrize(
    ("form", "keys", "remaining"),
    [
        ("Level (dBm)", "", [16]),
        ("S21 (dB)", "with_vehicle = true", [12.5, 16]),
        ("touchstone", 'with_vehicle = true\nexclude = "measured"', [12.5, 14.5, 16]),
    ],
)
def test_measured_resonances_are_excluded(lab, form, keys, remaining):
    plan = "frequencies_hz = [12.5e6, 13.1e6, 14.5e6, 16e6]"
    run(lab, f'{plan}\n[chamber_sweep]\nfile = "{write_sweep(lab, form)}"\n{keys}')
    found = lab.table("t", "measured_resonances")
    assert list(found["frequency_hz"]) == [13e6]
    assert found["shift_percent"][0] == pytest.approx(100 * (13e6 / FIRST_HZ - 1))
    assert remaining_mhz(lab) == remaining
    assert lab.status("t", "chamber_sweep") == "pass"


def test_calculated_resonances_still_count_beyond_the_sweep(lab):
    sweep = f'[chamber_sweep]\nfile = "{write_sweep(lab, "S21 (dB)")}"\nexclude = "measured"'
    run(lab, f"frequencies_hz = [14.5e6, 22.5e6]\n{sweep}", 23e6)
    assert remaining_mhz(lab) == [14.5]
    assert lab.status("t", "chamber_sweep") == "warning"


def test_a_sweep_of_noise_has_no_resonances_and_warns(lab):
    level_db = np.random.default_rng(0).normal(-90, 3, SWEEP_HZ.size)
    lab.csv("t/s.csv", {"Frequency (Hz)": SWEEP_HZ, "Level (dBm)": level_db})
    run(lab, 'chamber_sweep.file = "s.csv"')
    assert lab.table("t", "measured_resonances").empty
    assert "too noisy" in lab.verdict("t", "chamber_sweep").detail


def test_a_sweep_of_the_noise_floor_cannot_clear_the_calculated_resonances(lab):
    level_db = np.random.default_rng(0).normal(-90, 0.3, SWEEP_HZ.size)
    lab.csv("t/s.csv", {"Frequency (Hz)": SWEEP_HZ, "Level (dBm)": level_db})
    run(lab, 'chamber_sweep = { file = "s.csv", exclude = "measured" }')
    verdict = lab.verdict("t", "chamber_sweep")
    assert verdict.status == "inconclusive" and "none of the calculated" in verdict.detail


def test_a_loss_is_not_taken_for_a_transmission(lab):
    name = write_sweep(lab, "Loss (dB)")
    run(lab, f'chamber_sweep.file = "{name}"')
    assert "upside down" in lab.error("t")
    run(lab, f'chamber_sweep.file = {{ file = "{name}", sign = "negative" }}')
    assert list(lab.table("t", "measured_resonances")["frequency_hz"]) == [13e6]


@pytest.mark.parametrize(("length_m", "status"), [(2.7, "pass"), (8, "warning")])
def test_the_largest_ratio_decides_the_critical_length(lab, length_m, status):
    run(lab, f"coupling_ratio = [1.7, 5.6]\nvehicle_length_m = {length_m}", 30e6)
    at_top = lab.table("t", "coupling").query("frequency_hz == 30e6")
    assert list(at_top["critical_length_m"]) == pytest.approx([9.2, 2.8], abs=0.05)
    assert at_top["coupled_power"].iloc[0] == pytest.approx(np.sin(0.17 * length_m) ** 2, rel=2e-3)
    assert lab.status("t", "critical_length") == status


@pytest.mark.parametrize(
    ("share", "status"),
    [(0.49, "pass"), (0.51, "inconclusive"), (0.99, "inconclusive"), (2, "inconclusive")],
)
def test_half_the_power_passes_over_at_half_the_critical_length(lab, share, status):
    critical_m = np.pi * 299_792_458 / 30e6 / (2 * 3.4)
    run(lab, f"coupling_ratio = 3.4\nvehicle_length_m = {share * critical_m}", 30e6)
    verdict = lab.verdict("t", "coupled_power")
    percent = 100 * np.sin(np.pi / 2 * min(share, 1)) ** 2
    assert (verdict.status, verdict.value) == (status, pytest.approx(percent, abs=0.02))
    assert lab.verdict("t", "critical_length").follows == ("coupled_power" if share > 1 else "")


def test_a_velocity_factor_does_not_explain_away_a_measured_maximum(lab):
    run(lab, "vehicle_length_m = 4\ncoupling_maximum_hz = 18e6\nvehicle_velocity_factor = 0.3")
    assert lab.verdict("t", "coupled_power").value == pytest.approx(100)


@pytest.mark.parametrize(("from_mhz", "status"), [(8, "pass"), (30, "inconclusive")])
def test_the_second_maximum_is_not_taken_for_the_first(lab, from_mhz, status):
    megahertz = np.arange(from_mhz + 0.1, 78, 0.25)
    level_db = 10 * np.log10(np.sin(np.pi / 2 * megahertz / 20) ** 2) - 2
    lab.csv("t/c.csv", {"Frequency (MHz)": megahertz, "S21 (dB)": level_db})
    run(lab, 'vehicle_length_m = 4\ncoupling_sweep = "c.csv"')
    assert lab.status("t", "coupling_ratio") == status


def test_ratios_from_capacitances_and_from_a_measured_maximum(lab):
    capacitances = "mutual_pf_per_m = 10, line_pf_per_m = 20, vehicle_pf_per_m = 80"
    run(
        lab, f"vehicle_length_m = 1\ncoupling_maximum_hz = 112e6\ncapacitances = {{{capacitances}}}"
    )
    ratios = lab.table("t", "coupling_ratios").set_index("source")["coupling_ratio"]
    assert ratios.to_dict() == pytest.approx({"capacitances": np.pi / 2, "measured": 4.2}, abs=0.01)


@pytest.mark.parametrize("top_mhz", [200, 100])
def test_a_coupling_sweep_must_pass_its_maximum(lab, top_mhz):
    megahertz = np.arange(5.0, top_mhz)
    level_db = 20 * np.log10(np.sin(np.pi / 2 * megahertz / 112)) - 2
    lab.csv("t/c.csv", {"Frequency (MHz)": megahertz, "S21 (dB)": level_db})
    run(lab, 'vehicle_length_m = 1\ncoupling_sweep = "c.csv"')
    if top_mhz > 112:
        assert lab.result("t").facts["measured_coupling_ratio"] == pytest.approx(4.2, abs=0.01)
    else:
        assert "c.csv has no broad maximum" in lab.error("t")


@pytest.mark.parametrize(
    ("keys", "check", "status"),
    [
        ("vehicle_height_m = 1.5\nline_height_m = 3", "vehicle_height", "pass"),
        ("vehicle_height_m = 1.6\nline_height_m = 3", "vehicle_height", "warning"),
        ("", "vehicle_height", "warning"),
        ("coupling_ratio = 3", "critical_length", "warning"),
        ("", "termination", "warning"),
        ("coupling_ratio = 0.003", "coupling_ratio", "warning"),
        ("vehicle_length_m = 4.5", "line_coverage", None),
        ("vehicle_length_m = 4.5\nline_length_m = 4.5", "line_coverage", "pass"),
        ("vehicle_length_m = 4.5\nline_length_m = 4", "line_coverage", "warning"),
        ("vehicle_width_m = 1.8\nline_width_m = 1", "line_coverage", "warning"),
        ("line_height_m = 9", "chamber_size", "inconclusive"),
        (
            "frequencies_hz = [14.5e6]\nguard_percent = 0\nvehicle_shift_percent = 0",
            "resonances",
            "warning",
        ),
        ("frequencies_hz = [14e6]\nvehicle_shift_percent = 0", "resonances", "warning"),
        ("line_impedance_ohm = 100\ntermination_ohm = 110", "termination", "pass"),
        ("line_impedance_ohm = 100\ntermination_ohm = 50", "termination", "warning"),
    ],
)
def test_set_up_warnings(lab, keys, check, status):
    run(lab, keys)
    assert lab.status("t", check) == status


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"length_m": 20, "width_m": 12}, "Add height_m under [hall]"),
        ({"top_hz": 18e9}, "millions of resonances"),
        ({"top_hz": 30}, "Give it in hertz"),
        ({"keys": "coupling_maximum_hz = 1e8"}, "Add vehicle_length_m"),
        ({"keys": "coupling_maximum_hz = 112\nvehicle_length_m = 1"}, "Give it in hertz"),
        ({"keys": "vehicle_length_m = 4500"}, "Give it in metres"),
        ({"keys": "vehicle_height_m = 1.9\nline_height_m = 3000"}, "Give it in metres"),
        ({"keys": 'coupling_sweep = "s.csv"\nchamber_sweep.file = "s.csv"'}, "are one file"),
    ],
)
def test_bad_input_is_named(lab, options, message):
    run(lab, **options)
    assert message in lab.error("t")


def test_a_finding_gives_its_key_and_values_and_its_text_names_no_key(lab):
    run(lab, "frequencies_hz = [13.6e6, 13.8e6, 14.7e6, 14.8e6]\nline_height_m = 3")
    (finding,) = lab.verdict("t", "resonances").findings
    assert (finding.code, finding.key) == ("frequencies_skipped", "frequencies_hz")
    assert finding.values == {"frequencies": 2, "from_hz": 13.8e6, "to_hz": 14.7e6}
    assert lab.verdict("t", "vehicle_height").key == "vehicle_height_m"
    record = lab.result("t").record
    texts = [*record.notes, *(verdict.detail + verdict.remedy for verdict in record.verdicts)]
    assert [text for text in texts if "_" in text] == []
