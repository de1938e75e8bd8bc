import re
import shutil
import tomllib

import pytest
from typer.testing import CliRunner

from emcflow.cli.main import build_app
from emcflow.demo.example_lab import anechoic, reverberation
from emcflow.schemas.errors import InputError
from emcflow.tasks.registry import KINDS

LOG = "f (MHz),Forward power (dBm),Ex (V/m),Ey (V/m),Ez (V/m)\n80,30,1,10,1\n"
RECORD = "Time (s),CH1 (V),CH2 (V)\n0,1,2\n1e-9,2,3\n"


def trace(level=40, start=30, titles="f (MHz),Level (dBuV)"):
    return f"{titles}\n{start},{level}\n{start + 100},{level + 1}\n"


@pytest.fixture
def init(lab):
    """Drafts the campaign `c` from files, and gives the manifest's data."""
    lab.site("cell", type="gtem", width_m=1.6, septum_height_m=0.8, gap_m=0.288)

    def run(kind, files, *flags):
        for name, text in files.items():
            lab.text(f"c/{name}", text)
        arguments = ["init", str(lab.root / "c"), "--kind", kind, *flags]
        run.shown = CliRunner().invoke(build_app("init"), arguments, catch_exceptions=False).stdout
        run.text = (lab.root / "c/campaign.toml").read_text(encoding="utf-8")
        return tomllib.loads(run.text)

    return run


@pytest.mark.parametrize("kind", KINDS)
def test_no_value_is_invented(init, kind):
    manifest = init(kind, {})
    assert manifest.pop("kind") == kind
    assert manifest.pop("site", "cell") == "cell"
    assert not any(manifest.values())


def test_from_files_to_a_result(init, lab):
    files = {f"X-200 2026-03-14 {axis}.csv": trace(40 + n) for n, axis in enumerate("XYZ")}
    files["EUT off X-200 2026-03-14.csv"] = trace(5)
    files["blue.txt"] = "Frequency (MHz),Loss (dB)\n10,1\n1000,2\n"
    files["notes.txt"] = "went well\n"
    manifest = init("emission", files)
    assert manifest["traces"] == {axis: f"X-200 2026-03-14 {axis.upper()}.csv" for axis in "xyz"}
    assert (manifest["cable_loss"], manifest["ambient"][:7]) == ("blue.txt", "EUT off")
    assert "notes.txt" in init.shown and "Fill in: target." in init.shown
    lab.run()
    assert "target.distance_m" in lab.error("c")
    lab.text("c/campaign.toml", re.sub(r"# (type|distance_m) =", r"\1 =", init.text))
    lab.run()
    assert len(lab.table("c", "field")) == 2


def test_dice_faces_and_bands(init):
    files = {f"pos{name}_{band}.csv": trace(start=start) for name in (62, 41, 24)
             for band, start in (("low", 30), ("upper", 130))}  # fmt: skip
    assert init("emission", files)["traces"]["65"] == ["pos62_low.csv", "pos62_upper.csv"]


def test_repeats_are_not_taken_for_bands(init):
    files = {name: trace() for name in ("x.csv", "x again.csv", "y.csv", "z.csv")}
    assert set(init("emission", files)["traces"]) == {"y", "z"}
    assert "#   x again.csv: several files are named for x, and they are not bands" in init.text


@pytest.mark.parametrize("title", ["QP", "Level"])
def test_final_readings_count_only_if_they_name_their_detector(init, title):
    files = {f"peak-{axis}.csv": trace(titles="f (MHz),Peak (dBuV)") for axis in "xyz"}
    files |= {f"final-{axis}.csv": trace(titles=f"f (MHz),{title} (dBuV)") for axis in "xyz"}
    manifest = init("emission", files)
    assert (manifest["traces"]["y"], manifest["detector"]) == ("peak-y.csv", "peak")
    if title == "QP":
        assert manifest["final_traces"]["quasi-peak"]["y"] == "final-y.csv"
    else:
        assert "final_traces" not in manifest and '# y = "final-y.csv"' in init.text
        assert "Fill in: final_traces" in init.shown


def test_what_a_file_leaves_open_is_asked(init, lab):
    files = {f"{axis}.csv": trace(n, titles="") for n, axis in enumerate("xyz")}
    files["cable.csv"] = "f (MHz),Loss (dB)\n10,-1\n1000,-2\n"
    manifest = init("emission", files, "--x-unit", "mhz")
    assert manifest["traces"]["x"] == {"file": "x.csv", "x_unit": "MHz", "y_unit": "?"}
    assert manifest["cable_loss"] == {"file": "cable.csv", "sign": "?"}
    lab.run()
    assert "cable_loss.sign" in lab.error("c")


def test_polarisations_and_detectors(init):
    both = "f (MHz),Peak (dBuV),QP (dBuV)\n30,2,1\n"
    files = {"scan_H.csv": both, "scanVert.csv": both, "cal.csv": "f (MHz),AF (dB/m)\n30,12\n"}
    manifest = init("site-emission", files)
    assert manifest["traces"] == {"horizontal": "scan_H.csv", "vertical": "scanVert.csv"}
    assert (manifest["detector"], manifest["antenna_factor"]) == (["peak", "quasi-peak"], "cal.csv")


def test_points_are_listed_without_their_places(init):
    files = {"p10.csv": LOG, "p2.csv": LOG.replace("Ex (V/m)", "Ex"), "old/p1.csv": LOG}
    manifest = init("cell-validation", files | {"old/campaign.toml": "", "set-up.jpg": ""})
    assert manifest["points"] == [
        {"file": {"file": "p2.csv", "units": {"ex": "?"}}},
        {"file": "p10.csv"},
    ]
    assert manifest["photos"] == ["set-up.jpg"]


def test_a_position_counts_only_with_its_unit(init):
    files = {"a 30cm.csv": RECORD, "b 0,5 m.csv": RECORD, "c 120.csv": RECORD}
    manifest = init("harness-scan", files | {"f65.csv": "f (MHz),Zt (dBOhm)\n1,2\n"})
    assert [position.get("at_m") for position in manifest["positions"]] == [0.3, 0.5, None]
    assert (manifest["method"], manifest["transfer_impedance"]) == ("csm-td", "f65.csv")
    assert "probe_channel" not in manifest and "one of CH1, CH2" in init.text


def test_never_overwrites(init):
    with pytest.raises(InputError, match="exists already"):
        init("emission", {"Campaign.toml.txt": "mine"})


def test_a_misspelt_kind(init):
    with pytest.raises(InputError, match='Did you mean "emission"'):
        init("emision", {})


def without_manifests(lab, campaign):
    shutil.copytree(lab.root / campaign, lab.root / "c", ignore=shutil.ignore_patterns("*.toml"))
    return tomllib.loads((lab.root / campaign / "campaign.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("family", "campaign", "keys"),
    [
        (reverberation, "validations/reverberation-1-2026", ["site", "empty", "loaded"]),
        (reverberation, "immunity/controller-stirred", ["loading", "log"]),
        (reverberation, "emission/controller-stirred", ["reverberation"]),
        (anechoic, "validations/sac-3m-nsa-2026", ["method", "direct", "receive_factor"]),
        (anechoic, "validations/sac-3m-vswr-2026", ["method"]),
        (anechoic, "validations/sac-3m-vertical-2026", ["polarisation", "saturation"]),
    ],
)
def test_the_files_of_a_chamber_find_their_keys(init, lab, family, campaign, keys):
    family.write(lab)
    written = without_manifests(lab, campaign)
    drafted = init(written["kind"], {})
    assert {key: drafted[key] for key in keys} == {key: written[key] for key in keys}
    assert sorted(drafted.get("positions", []), key=str) == sorted(
        written.get("positions", []), key=str
    )
    assert drafted.get("points", []) == [{"file": p["file"]} for p in written.get("points", [])]
    assert "Not used above" not in init.text


def sweep(heading, rows=range(30, 330, 10), titles="f (MHz),Level (dBuV)"):
    more = ",40" * (titles.count(",") - 1)
    return f"{heading}\n{titles}\n" + "".join(f"{mhz},{mhz % 7}{more}\n" for mhz in rows)


def test_scans_and_finals_are_placed_by_the_detector_that_they_state(init):
    files = {}
    for plane in "hv":
        files[f"final {plane}.csv"] = sweep("Detector,Peak")
        files[f"scan {plane}.csv"] = sweep("Detector,QP", rows=[100])
        files[f"run 3 {plane}.csv"] = sweep("", titles="f (MHz),Average (dBuV)")
    manifest = init("site-emission", files)
    assert (manifest["detector"], manifest["traces"]["vertical"]) == ("peak", "final v.csv")
    assert {name: both["horizontal"] for name, both in manifest["final_traces"].items()} == {
        "quasi-peak": "scan h.csv",
        "average": "run 3 h.csv",
    }


def test_lists_and_stated_polarisations_need_no_telling_name(init):
    files = {"1.csv": sweep("Detector,Peak\nPol,V"), "2.csv": sweep("Detector,Peak\nPol,H")}
    files["3.csv"] = "f (MHz),QP (dBuV),Pol\n140,30,V\n100,31,H\n"
    manifest = init("site-emission", files)
    assert manifest["traces"] == {"horizontal": "2.csv", "vertical": "1.csv"}
    assert manifest["signal_lists"] == {"horizontal": "3.csv", "vertical": "3.csv"}


def test_few_rows_with_several_detectors_are_a_list(init):
    files = {f"a {axis}.csv": sweep("Detector,Peak") for axis in "xyz"}
    titles = "f (MHz),Peak (dBuV),QP (dBuV)"
    files |= {f"b {axis}.csv": sweep("", [100, 140], titles) for axis in "xyz"}
    manifest = init("emission", files)
    assert (manifest["traces"]["z"], manifest["signal_lists"]["z"]) == ("a z.csv", "b z.csv")


def test_quasi_peak_sweeps_without_a_peak_scan_are_the_traces(init):
    manifest = init("emission", {f"qp {axis}.csv": sweep("Detector,QP") for axis in "xyz"})
    assert (manifest["detector"], manifest["traces"]["x"]) == ("quasi-peak", "qp x.csv")
