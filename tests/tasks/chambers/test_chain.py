"""How a room's validations reach tests, studies, budgets and drift."""

import numpy as np
import pytest

AT_75_MHZ = 5.0 * (np.arange(20) == 5)


@pytest.fixture
def emission(lab, chambers):
    def write(name, validation, date="2026-06-01", distance_m=3, top_mhz=1000, limit="cispr32-b"):
        frequency_hz = np.arange(30, top_mhz + 1, 1.0) * 1e6
        for plane in "hv":
            level = chambers.random.normal(15, 0.5, len(frequency_hz))
            chambers.sweep(f"{name}/{plane}.csv", level, frequency_hz, "Field (dBuV/m)")
        lab.campaign(
            name,
            f'kind = "site-emission"\nsite = "sac"\ndate = {date}\nvalidation = {validation}\n'
            f'distance_m = {distance_m}\nlimit = "{limit}"\ndetector = "peak"\neut = "comb"\n'
            f"required_range_hz = [30e6, {top_mhz}e6]\n"
            'traces = { horizontal = "h.csv", vertical = "v.csv" }',
        )

    return write


@pytest.mark.slow
def test_what_reaches_an_emission_result(lab, chambers, emission):
    chambers.nsa("failed", AT_75_MHZ, date="2026-01-10")
    chambers.nsa()
    chambers.nsa("lasting", date="2024-01-10", keys="valid_years = 3")
    chambers.vswr()
    emission("valid", ["nsa"])
    emission("trusting", [])
    emission("in time", ["lasting"], date="2025-12-01")
    emission("both", ["nsa", "vswr"], top_mhz=2000)
    invalid = {
        "names a failure": ({"validation": ["failed"]}, "at 63 MHz to 90 MHz"),
        "names it too": ({"validation": ["nsa", "failed"]}, "at 63 MHz to 90 MHz"),
        "overtaken": ({"validation": ["lasting"]}, "The chamber failed failed on 2026-01-10"),
        "overdue": ({"validation": ["nsa"], "date": "2027-02-25"}, "expired on 2027-02-24"),
        "elsewhere": ({"validation": ["nsa"], "distance_m": 10}, "for a distance of 10 m"),
        "higher": ({"validation": ["nsa"], "top_mhz": 2000}, "at 1.001 GHz to 2 GHz"),
    }
    for name, (keys, _) in invalid.items():
        emission(name, **keys)
    lab.run()
    for name in ("valid", "trusting", "in time"):
        assert lab.result(name).record.status == "pass", name
    assert "No validation is named" in " ".join(lab.result("trusting").record.notes)
    assert lab.status("both", "validated_range") == "pass"
    assert lab.status("both", "validation") == "warning"  # the VSWR has one position
    for name, (_, words) in invalid.items():
        assert lab.status(name, "limit") == "inconclusive", name
        assert words in lab.result(name).record.headline


def test_a_change_ends_a_validation_and_another_distance_only_warns(lab, chambers, emission):
    lab.site("sac", type="sac")
    (lab.root / "sites.toml").write_text('[sac]\ntype = "sac"\nchanged = 2026-07-01', "utf-8")
    chambers.nsa()
    chambers.nsa("far", AT_75_MHZ, date="2026-03-01", distance_m=10)
    emission("before", ["nsa"])
    emission("after", ["nsa"], date="2026-07-02")
    lab.run()
    assert [lab.status(name, "validation") for name in ("before", "after")] == [
        "warning",
        "inconclusive",
    ]


def test_a_failure_that_was_made_good_before_the_named_calibration_is_past(lab, chambers):
    chambers.area("v", date="2026-02-01")
    chambers.area("bad", "horizontal", np.linspace(0, 30, 16), date="2026-02-02")
    chambers.area("h", "horizontal", date="2026-02-03")
    chambers.area("worse", "horizontal", np.linspace(0, 40, 16), date="2026-08-01")
    for name, date in (("june", "2026-06-01"), ("august", "2026-08-02")):
        text = f'kind = "immunity"\nsite = "sac"\ndate = {date}\nlevel = 1\nto_hz = 100e6\n'
        lab.campaign(name, text + 'validation = ["v", "h"]')
    lab.run()
    assert [lab.status(name, "validation") for name in ("june", "august")] == [
        "pass",
        "inconclusive",
    ]


def test_a_failed_site_reaches_a_study(lab, chambers, emission, write_product):
    chambers.nsa(deviation_db=AT_75_MHZ)
    emission("reference", ["nsa"], limit="none")
    write_product("cell", keys='eut = "comb"')
    path = lab.root / "cell/campaign.toml"
    text = (
        path.read_text("utf-8")
        .replace("quasi-", "")
        .replace('"oats", distance_m = 10', '"sac", distance_m = 3')
    )
    path.write_text(text, "utf-8")
    lab.campaign(
        "study", 'kind = "correlation-study"\ncells = ["cell"]\nreferences = ["reference"]'
    )
    lab.run()
    members = lab.verdict("study", "members")
    assert members.status == "inconclusive"
    assert "nsa does not show the chamber to be valid" in members.detail


def test_spreads_feed_a_budget(lab, chambers):
    chambers.nsa(deviation_db=3.0)
    chambers.vswr(ripple_db=4.0)
    chambers.area()
    chambers.stirred()
    for name in ("nsa", "vswr", "area", "cal"):
        line = f'{{ name = "Site", from_validation = "{name}" }}'
        lab.campaign(
            f"budget-{name}", f'kind = "uncertainty-budget"\ntrials = 10000\ninputs = [{line}]'
        )
    lab.run()
    standard_db = {
        "nsa": lab.verdict("nsa", "attenuation").value / np.sqrt(3),
        "vswr": 2 / np.sqrt(3),
        "area": np.linspace(10, 14, 16).std(ddof=1),
        "cal": lab.table("cal", "calibration")["sigma_db"].max(),
    }
    for name, expected in standard_db.items():
        facts = lab.result(f"budget-{name}").facts
        assert facts["expanded_db"] == pytest.approx(2 * expected)
        assert facts["for_facility"] == (
            "a reverberation chamber" if name == "cal" else "a site with an antenna"
        )


def test_drift_follows_each_aspect_and_the_position_that_moved(lab, chambers):
    chambers.nsa("old", date="2025-02-24")
    chambers.nsa(deviation_db=-2.0)
    chambers.area("v-old", date="2025-02-17")
    chambers.area("v", levels_db=np.linspace(10.5, 14.5, 16))
    chambers.area("h", "horizontal", np.linspace(5, 7, 16))
    chambers.stirred("cal-old", date="2025-02-03")
    chambers.stirred()
    lab.run()
    summary = lab.table("drift/sac", "summary").set_index("member")
    assert summary["mean_drift_db"][["nsa", "v"]].tolist() == pytest.approx([-2, 0.5], abs=0.1)
    assert summary["baseline"]["h"] == "h"
    assert lab.status("drift/sac", "validation_drift") == "warning"
    assert lab.result("drift/rc").record.status == "pass"  # scatter alone is no drift
