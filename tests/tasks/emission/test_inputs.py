import numpy as np
import pytest
from pytest import approx


def receiver_export(bench, name, rbw_hz, **levels):
    """A receiver's text export with one trace for each detector."""
    text = f"Type;ESR7;\nRBW;{rbw_hz};Hz\nx-Unit;Hz;\ny-Unit;dBuV;\n"
    for number, (detector, level) in enumerate(levels.items(), start=1):
        text += f"TRACE {number}:\nDetector;{detector};\nValues;{len(level)};\n"
        text += "".join(
            f"{f:.0f};{v:.4f};\n" for f, v in zip(bench.frequency_hz, level, strict=True)
        )
    bench.lab.text(f"eut/{name}.csv", text)


def exports(bench, rbw_hz=120e3, **fields):
    for name, below_db in zip("xyz", (0, 80, 81), strict=True):
        levels = {detector: bench.port_dbuv(field) - below_db for detector, field in fields.items()}
        receiver_export(bench, name, rbw_hz, **levels)


def test_several_detectors_from_one_file(bench, flat_limit):
    bench.write(flat_limit + 'detector = ["peak", "quasi-peak"]', names="xyz")
    exports(bench, QUASIPEAK=26, MAXPEAK=34)
    field = bench.field()
    assert set(field.detector) == {"quasi-peak"}
    assert field.margin_db.to_numpy() == approx(4, abs=1e-3)
    means = bench.lab.table("eut", "detector_fields").groupby("detector", observed=True)
    assert means.field_dbuv_m.mean().to_dict() == approx({"peak": 34, "quasi-peak": 26}, abs=1e-3)


def test_the_files_detector_counts_and_may_not_contradict_the_manifest(bench, flat_limit):
    bench.write(flat_limit, names="xyz")
    exports(bench, AVERAGE=20)
    assert set(bench.field().status) == {"inconclusive"}
    bench.write(flat_limit + 'detector = "quasi-peak"', names="xyz")
    exports(bench, AVERAGE=20)
    assert "read with the average detector, not quasi-peak" in bench.refusal()


def test_a_narrow_bandwidth_and_steps_wider_than_it_do_not_pass(bench):
    bench.write('limit = "cispr11-b"', names="xyz", target="oats")
    exports(bench, rbw_hz=9e3, QUASIPEAK=20)
    bench.field()
    assert bench.status("bandwidth") == "inconclusive"
    assert "wider than the bandwidth" in bench.lab.verdict("eut", "limit_coverage").detail


def test_a_finer_sweep_keeps_its_peak(bench):
    bench.write(names="xyz", field=-50.0)
    fine_hz = np.linspace(30e6, 1e9, 9701)
    bench.trace("y", np.where(fine_hz == 401.3e6, bench.port_dbuv(30, 401.3e6), -120), fine_hz)
    field = bench.field().set_index("frequency_hz")
    assert field.field_dbuv_m[401.3e6] == approx(30, abs=1e-3)
    assert any("resampled" in note for note in bench.record.notes)


def test_lines_match_only_within_a_stated_tolerance(bench):
    lines_hz = np.array([100e6, 200e6, 300e6])

    def write(keys):
        bench.write(keys, names="xyz", frequency_hz=lines_hz)
        bench.trace("y", bench.port_dbuv(20, lines_hz), lines_hz + 20e3)

    write("")
    assert "add frequency_tolerance_hz" in bench.refusal()
    write("frequency_tolerance_hz = 10e3")
    assert "100.02 MHz is in only one" in bench.refusal()
    write("frequency_tolerance_hz = 50e3")
    assert bench.field().field_dbuv_m.to_numpy() == approx(23.0103, abs=1e-3)


@pytest.mark.parametrize("frequency_hz", [np.r_[30e6:9e8:500j], np.r_[30e6:1.1e9:500j]])
def test_sweeps_over_different_ranges_are_refused(bench, frequency_hz):
    bench.write(names="xyz")
    bench.trace("y", 0.0, frequency_hz)
    assert "cover different ranges" in bench.refusal()


def test_the_ambient_must_cover_the_sweep(bench):
    bench.trace("off", 0.0, np.r_[30e6:5e8:200j])
    assert "ambient has no reading" in bench.refusal('ambient = "off.csv"')


def test_all_bad_files_are_named_at_once(bench, lab):
    bench.write(names="xyz")
    for name in "xz":
        lab.csv(f"eut/{name}.csv", {"Frequency (Hz)": [1e8, 2e8], "Level (dBuV/m)": [1, 2]})
    refusal = bench.refusal()
    assert "x.csv" in refusal and "z.csv" in refusal and "transducer" in refusal


@pytest.mark.parametrize(
    ("keys", "more", "words"),
    [
        ("", {"names": ("65", "41", "45")}, "Add 24"),
        ("", {"names": ("65", "41", "24", "62")}, "same position"),
        ("", {"names": ("65", "41", "66")}, "not an orientation"),
        ("", {"names": ("x", "y", "24")}, "mixed"),
        ('limit = "cispr32b"', {}, 'id you mean "cispr32-b"'),
        ('limit = "cispr32-b"', {"target": ""}, "dd a [target]"),
        ('limit = "cispr25-5"', {}, "cannot be scaled"),
        ('limit = "cispr32-b"\nrequired_range_hz = [30, 1000]', {}, "in Hz"),
        ('detector = ["peak", "average"]', {}, "no trace is marked"),
        ('detector = "quasi"', {}, "not a detector"),
        ('ambient = "65.csv"', {}, "same file"),
        ('field_factor = "measured"', {}, "needs a validation"),
        ('eut_size = "large"', {}, "septum_height_m"),
        ('eut_size = "large"\ndirectivity = 1.5', {}, "does not use directivity"),
        ('cable_loss = "65.csv"\ncable_loss_db = 1', {}, "eep one"),
        ('pattern = { 0 = ["65.csv", "41.csv", "24.csv"] }', {}, "eight start angles"),
    ],
)
def test_refusals(bench, keys, more, words):
    assert words in bench.refusal(keys, **more)


def test_a_position_outside_the_cell_is_refused(bench):
    bench.cell(width_m=1.6, septum_height_m=0.8, gap_m=0.288)
    assert "not between the floor and the septum" in bench.refusal("eut_position_m = [0, 40]")
