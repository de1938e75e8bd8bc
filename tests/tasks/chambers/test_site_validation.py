import numpy as np
import pytest

from emcflow.tasks.registry import KINDS

HEAD = 'kind = "site-validation"\ndate = 2026-02-24\ndistance_m = 3\ndirect = "direct.csv"\n'
POSITION = (
    '[[positions]]\nname = "centre"\npolarisation = "horizontal"\nheight_m = 1\nfile = "site.csv"\n'
)
FACTORS = 'method = "nsa"\ntransmit_factor = "tx.csv"\nreceive_factor = "rx.csv"\n'


def test_each_method_by_hand(lab, chambers):
    lab.site("far", type="far")
    manifests = {
        "ground": f'site = "sac"\n{FACTORS}{POSITION}coupling_correction = "c.csv"',
        "free": f'site = "far"\n{FACTORS}{POSITION}',
        "pair": f'site = "sac"\nmethod = "reference-site"\n{POSITION}reference = "r.csv"',
    }
    frequency_hz = np.array([30e6, 100e6, 300e6, 1e9])
    for name, text in manifests.items():
        lab.campaign(name, HEAD + text)
        chambers.sweep(f"{name}/direct.csv", -7.0, title="Level (dBm)")
        chambers.sweep(f"{name}/site.csv", [60, 80, 90, 100, 0], np.append(frequency_hz, 2e9))
        chambers.sweep(f"{name}/tx.csv", 10.0, title="Antenna factor (dB/m)")
        chambers.sweep(f"{name}/rx.csv", 12.0, title="Antenna factor (dB/m)")
        chambers.sweep(f"{name}/c.csv", -0.5, title="Correction (dB)")
        chambers.sweep(f"{name}/r.csv", [36, 21, 11, 1], frequency_hz, "Attenuation (dB)")
    lab.run()
    attenuation_db = 99.99 - np.array([60, 80, 90, 100])
    expected = {
        "ground": attenuation_db - 22 + 0.5 - [15.83, -2.04, -12.77, -23.53],
        "free": attenuation_db - 22 - (32 + 9.542 - 20 * np.log10(frequency_hz / 1e6)),
        "pair": attenuation_db - [36, 21, 11, 1],
    }
    for name, deviation_db in expected.items():
        assert lab.table(name, "attenuation")["deviation_db"].to_numpy() == pytest.approx(
            deviation_db, abs=0.02
        )
        assert lab.status(name, "coverage") == lab.status(name, "sweep_step") == "warning"
        assert KINDS["site-validation"].sections(lab.result(name))
    assert [lab.status(name, "attenuation") for name in expected] == ["pass", "fail", "pass"]


@pytest.mark.parametrize("sign", [1, -1])
def test_one_position_fails_its_frequencies(lab, chambers, sign):
    chambers.nsa("valid", sign * 3.7)
    chambers.nsa(deviation_db=sign * 4.3 * (np.arange(20) == 5))
    lab.run()
    assert lab.result("valid").record.status == "pass"
    assert "for right, vertical, 1.5 m, at 75.488" in lab.verdict("nsa", "attenuation").detail
    assert lab.table("nsa", "usable_ranges").to_numpy().ravel().tolist() == list(
        chambers.site_hz[[0, 4, 6, 19]]
    )


def test_vswr(lab, chambers):
    chambers.vswr("valid", 6.0)
    chambers.vswr("over", 6.1)
    chambers.vswr("plain", 0.0, "vswr_distance_correction = false")
    chambers.vswr("coarse", step_hz=100e6)
    chambers.vswr("meant", keys="vswr_step_hz = 100e6", step_hz=100e6)
    chambers.vswr("noise", keys='ambient = "off.csv"')
    chambers.sweep("noise/off.csv", 55.0, np.array([1e9, 2e9]))
    lab.run()
    assert [lab.status(name, "vswr") for name in ("valid", "over")] == ["pass", "fail"]
    assert lab.verdict("plain", "vswr").value == pytest.approx(1.09, abs=0.005)
    assert [lab.status(name, "sweep_step") for name in ("coarse", "meant")] == ["fail", "pass"]
    assert lab.status("noise", "ambient") == "inconclusive"
    table = KINDS["site-validation"].sections(lab.result("meant"))[-1].blocks[1].frame
    assert table.set_index("key").loc["vswr_step_hz", ["value", "origin"]].tolist() == [
        "100 MHz",
        "the manifest",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'method = "nsa"\n{POSITION}', "position 1 has no transmit_factor"),
        (f'method = "vswr"\n{POSITION}', "direct is not used by the method vswr"),
        (f"{FACTORS}{POSITION}{POSITION}", '"centre, horizontal, 1 m" is given twice'),
    ],
)
def test_keys_must_suit_the_method(lab, chambers, text, message):
    lab.campaign("bad", f'{HEAD}site = "sac"\n{text}')
    lab.run()
    assert message in lab.error("bad")


@pytest.mark.parametrize(
    ("site", "planes", "status"),
    [
        ("oats", ["horizontal", "vertical"], "pass"),
        ("oats", ["horizontal"], "warning"),
        ("sac", ["horizontal", "vertical"], "warning"),
    ],
)
def test_only_an_open_site_is_validated_at_one_position(lab, chambers, site, planes, status):
    lab.site("oats", type="oats")
    chambers.nsa(site=site)
    manifest = lab.root / "nsa/campaign.toml"
    head, *positions = manifest.read_text().split("[[positions]]")
    kept = [text for text in (positions[1], positions[2]) if any(p in text for p in planes)]
    manifest.write_text("[[positions]]".join([head, *kept]))
    lab.run()
    assert lab.status("nsa", "coverage") == lab.result("nsa").record.status == status


def as_s21(folder, form, names="[0-9d]*.csv"):
    """Rewrites levels as a network analyser with a source of 101 dBµV gives them."""
    manifest = folder / "campaign.toml"
    for path in folder.glob(names):
        frequency_hz, level = np.loadtxt(path, delimiter=",", skiprows=1).T
        rows = list(zip(frequency_hz, level - 101, strict=True))
        if form == "touchstone":
            lines = ["# Hz S DB R 50", *(f"{f} -15 0 {db} 30 -90 0 -20 0" for f, db in rows)]
            manifest.write_text(manifest.read_text().replace(f'"{path.name}', f'"{path.stem}.s2p'))
            path = path.with_suffix(".s2p")
        else:
            lines = [f"Frequency (Hz),{form}", *(f"{f},{db}" for f, db in rows)]
        path.write_text("\n".join(lines) + "\n")


@pytest.mark.parametrize("form", ["S21 (dB)", "touchstone"])
def test_s21_gives_what_levels_give(lab, chambers, form):
    for name in ("levels", "s21"):
        chambers.random = np.random.default_rng(1)
        chambers.nsa(f"nsa-{name}", 2.0)
        chambers.vswr(f"vswr-{name}")
    for method in ("nsa", "vswr"):
        as_s21(lab.root / f"{method}-s21", form)
    lab.run()
    for method, table, column in (
        ("nsa", "attenuation", "deviation_db"),
        ("vswr", "vswr", "vswr_db"),
    ):
        levels, s21 = (lab.table(f"{method}-{name}", table)[column] for name in ("levels", "s21"))
        np.testing.assert_allclose(s21, levels, atol=1e-6)
    assert lab.result("nsa-s21").record.status == "pass"
    assert lab.table("nsa-s21", "attenuation")["direct_s21_db"].to_numpy() == pytest.approx(-1)
    assert "level_dbuv" not in lab.table("nsa-s21", "measurements")


@pytest.mark.parametrize(
    ("form", "names", "message"),
    [
        ("S21 (dB)", "direct.csv", "this is a transmission in dB, but 0.csv is a receiver's level"),
        ("S21 (dB)", "[0-9]*.csv", "this is a receiver's level, but 0.csv is a transmission in dB"),
        ("touchstone", "7.csv", "this is a transmission in dB, but nsa/0.csv is a receiver's"),
        ("S11 (dB)", "[0-9d]*.csv", '"S11" is not a transmission'),
        ("Insertion loss (dB)", "[0-9d]*.csv", "is not a transmission"),
    ],
)
def test_a_ratio_that_cannot_be_compared_is_refused(lab, chambers, form, names, message):
    chambers.nsa()
    as_s21(lab.root / "nsa", form, names)
    lab.run()
    assert message in lab.error("nsa")
