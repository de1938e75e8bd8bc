"""The example lab's validations and immunity tests, with further statements in their files."""

import shutil

import pytest

from emcflow.demo.example_lab import anechoic, reverberation

pytestmark = pytest.mark.slow

NSA, VSWR = "validations/sac-3m-nsa-2026", "validations/sac-3m-vswr-2026"
AREA, IMMUNITY = "validations/sac-3m-vertical-2026", "immunity/controller"
ALL_AT_0_DBM = {"*.csv": "Generator level,0 dBm"}
# By name: the campaign, a line for the files that match, and words of the finding. None: it passes.
CASES = {
    "own polarisations": (NSA, {"*-vert*": "Pol,V", "*-hor*": "Pol,H", "direct*": "Pol,H"}, None),
    "antennas not turned": (NSA, {"front-*": "Pol,V"}, "In front-horizontal-1m.csv, "),
    "one level": (NSA, ALL_AT_0_DBM, None),
    "direct at another level": (
        NSA, ALL_AT_0_DBM | {"direct*": "Generator level,-6 dBm"}, "in direct.csv it is -6 dBm",
    ),
    "direct overloaded": (NSA, {"direct*": "Overload,yes"}, "reports an overload"),
    "a level for each position": (VSWR, ALL_AT_0_DBM | {"left-*": "TG level,10 dBm"}, None),
    "one of six at another level": (VSWR, ALL_AT_0_DBM | {"*-18cm*": "TG level,3 dBm"}, "is 3 dBm"),
    "own field": (AREA, {"vertical-*": "Polarisation,vertical"}, None),
    "other field": (AREA, {"vertical-3*": "Polarisation,horizontal"}, "is used as vertical"),
    "as planned": (IMMUNITY, {"log*": "Modulation,AM 80 %\nTest level,3 V/m\nDwell,1 s"}, None),
    "no modulation": (IMMUNITY, {"log*": "Modulation,off"}, "depth is 0 %"),
    "lower level": (IMMUNITY, {"log*": "Test level,1 V/m"}, "but 3 V/m is planned"),
    "shorter dwell": (IMMUNITY, {"log*": "Dwell time,100 ms"}, "dwell is 0.1 s"),
}  # fmt: skip
COLUMNS = {
    "antenna connected": ("Reverse power (dBm),E (V/m)", lambda dbm: f"{dbm - 12},3.2", None),
    "empty monitor": ("E (V/m)", lambda _: "", None),
    "all reflected": ("Reflected (dBm)", lambda dbm: dbm - 1.5, "most of the power is reflected"),
    "high VSWR": ("VSWR", lambda _: 12, "most of the power is reflected"),
    "no field": ("Monitor (V/m)", lambda _: 0.2, "less than a tenth"),
    "weak field": ("E (V/m)", lambda _: 1.0, "reads about 1 V/m"),
}
STIRRED_LOGS = {
    "peak in 120 kHz": ("Detector,Peak\nRBW,120 kHz", None),
    "average": ("Detector,Average", "the detector is average"),
    "9 kHz": ("RBW,9 kHz", "the bandwidth is 9 kHz"),
}
REFERENCES = {
    "fed through a cable": ("Generator level,-17 dBm", None),
    "fed far harder": ("Generator level,0 dBm", "power is 0 dBm, but -20 dBm is stated"),
    "radiates more": ("Radiated power,-17 dBm", "radiated power is -17 dBm"),
}


def copy_of(lab, campaign, name, lines=()):
    folder = shutil.copytree(lab.root / campaign, lab.root / name)
    manifest = (folder / "campaign.toml").read_text(encoding="utf-8")
    if campaign.startswith("validations"):  # at a site of its own, so that it replaces no other
        lab.site(name.replace(" ", "-"), type="sac")
        manifest = manifest.replace('site = "sac-3m"', f'site = "{name.replace(" ", "-")}"')
    lab.text(f"{name}/campaign.toml", manifest)
    headings = {file: lines[pattern] for pattern in lines for file in folder.glob(pattern)}
    for file, heading in headings.items():
        file.write_text(f"{heading}\n{file.read_text(encoding='utf-8')}", encoding="utf-8")
    return folder


def add_columns(log, titles, cells):
    """`cells` are made from a row's forward power."""
    head, *rows = log.read_text(encoding="utf-8").splitlines()
    power = head.split(",").index("Forward power (dBm)")
    rows = [f"{row},{cells(float(row.split(',')[power]))}\n" for row in rows]
    log.write_text(f"{head},{titles}\n{''.join(rows)}", encoding="utf-8")


def write_stirred(lab):
    reverberation.write(lab)
    for name, loss_db in (("stirred, matched", 10), ("stirred, open", 1)):
        log = copy_of(lab, "immunity/controller-stirred", name) / "log.csv"
        add_columns(log, "Reverse power (dBm)", lambda dbm, loss_db=loss_db: dbm - loss_db)
    for name, line in STIRRED_LOGS.items():
        folder = copy_of(lab, "emission/controller-stirred", name, {"received*": line[0]})
        manifest = (folder / "campaign.toml").read_text(encoding="utf-8")
        lab.text(
            f"{name}/campaign.toml",
            manifest.replace('"none"', '"cispr32-b"\ntarget = { type = "far", distance_m = 3 }'),
        )
    for name, (line, _) in REFERENCES.items():
        for file, heading, level in (("eut", "", -70), ("reference", line, -40)):
            text = f"{heading}\nf (MHz),Level (dBm)\n500,{level}\n900,{level - 3}\n"
            lab.text(f"{name}/{file}.csv", text)
        lab.campaign(
            name,
            'kind = "site-emission"\nsite = "reverberation-1"\nlimit = "none"\n[reverberation]\n'
            'received = "eut.csv"\nreference_received = "reference.csv"\nreference_power_dbm = -20',
        )


@pytest.fixture(scope="module")
def lab(module_lab):
    anechoic.write(module_lab)
    for name, (campaign, lines, _) in CASES.items():
        copy_of(module_lab, campaign, name, lines)
    for name, (titles, cells, _) in COLUMNS.items():
        add_columns(copy_of(module_lab, IMMUNITY, name) / "log.csv", titles, cells)
    for power_dbm in (36, 30):
        folder = copy_of(
            module_lab, AREA, f"at {power_dbm}", {"vertical-*": "Forward power,36 dBm"}
        )
        for file in folder.glob("vertical-*"):
            text = file.read_text(encoding="utf-8").replace("Forward power (dBm),", "")
            file.write_text(text.replace(",36,", ","), encoding="utf-8")
        manifest = (folder / "campaign.toml").read_text(encoding="utf-8")
        module_lab.text(
            f"{folder.name}/campaign.toml", f"forward_power_dbm = {power_dbm}\n{manifest}"
        )
    write_stirred(module_lab)
    module_lab.run()
    return module_lab


def assert_finds(lab, name, check, words):
    if words is None:
        assert lab.result(name).record.status == "pass", lab.result(name).record.headline
    else:
        assert lab.status(name, check) != "pass" and words in lab.verdict(name, check).detail


@pytest.mark.parametrize("name", CASES)
def test_lines_above_the_rows(lab, name):
    assert_finds(lab, name, "file_consistency", CASES[name][2])


@pytest.mark.parametrize("name", COLUMNS)
def test_columns_of_an_immunity_log(lab, name):
    assert_finds(lab, name, "field_monitor", COLUMNS[name][2])


def test_a_forward_power_that_the_manifest_states(lab):
    assert_finds(lab, "at 36", "file_consistency", None)
    assert_finds(lab, "at 30", "file_consistency", "is 36 dBm, but 30 dBm is stated")


@pytest.mark.parametrize("name", STIRRED_LOGS | REFERENCES)
def test_emission_in_a_reverberation_chamber(lab, name):
    verdict, words = lab.verdict(name, "file_consistency"), (STIRRED_LOGS | REFERENCES)[name][1]
    assert verdict is None if words is None else words in verdict.detail


def test_reflected_power_in_a_reverberation_chamber(lab):
    statuses = [lab.status(f"stirred, {state}", "field_monitor") for state in ("matched", "open")]
    assert statuses == [None, "inconclusive"]
