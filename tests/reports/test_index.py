import datetime
from itertools import combinations

import pytest

from emcflow.reports.chain import chain
from emcflow.reports.facilities import facilities
from emcflow.reports.overview import entries
from emcflow.schemas.store_records import CampaignState, Summary
from emcflow.tasks.registry import KINDS

TODAY = datetime.date(2026, 12, 1)


def pointer(name, status="pass", kind="emission", state="current", **summary):
    return CampaignState(
        campaign=name, kind=kind, state=state, summary=Summary(status=status, **summary)
    )


def validation(name, until, site="gtem-1", **more):
    date = f"{int(until[:4]) - 1}{until[4:]}"
    return pointer(name, kind="cell-validation", site_id=site, date=date, valid_until=until, **more)


def listed(*pointers):
    return {
        entry.campaign: entry for entry in entries({p.campaign: p for p in pointers}, KINDS, TODAY)
    }


@pytest.mark.parametrize(
    ("until", "expiry", "time_left"),
    [
        ("2026-11-30", "expired", "1 day ago"),
        ("2026-12-01", "expiring", "last day"),
        ("2027-01-30", "expiring", "60 days left"),
        ("2027-01-31", "valid", "61 days left"),
    ],
)
def test_expiry(until, expiry, time_left):
    entry = listed(validation("v", until))["v"]
    assert (entry.expiry, entry.time_left) == (expiry, time_left)


def test_a_superseded_validation_is_no_alarm():
    found = listed(
        validation("failed", "2025-01-01", status="fail"),
        validation("old", "2026-03-02"),
        validation("new", "2027-03-02"),
        validation("other cell", "2026-03-02", site="gtem-2"),
    )
    assert {name: (entry.outcome, entry.expiry) for name, entry in found.items()} == {
        "failed": ("superseded", None),
        "old": ("superseded", None),
        "new": ("pass", "valid"),
        "other cell": ("pass", "expired"),
    }


@pytest.mark.parametrize("doubt", [{"status": "fail"}, {"state": "error"}, {"state": "removed"}])
def test_only_an_accepted_validation_supersedes_or_is_valid(doubt):
    found = listed(validation("old", "2026-03-02"), validation("new", "2027-03-02", **doubt))
    assert (found["old"].expiry, found["new"].expiry) == ("expired", None)
    assert found["new"].is_calibration == (doubt != {"state": "removed"})


def test_one_probe_does_not_supersede_another():
    common = {"kind": "probe-calibration", "site_id": "tem-1"}
    found = listed(
        pointer("a", eut="Probe A", date="2025-01-01", valid_until="2026-01-01", **common),
        pointer("b", eut="Probe B", date="2026-06-01", valid_until="2027-06-01", **common),
    )
    assert found["a"].expiry == "expired"


def test_the_most_urgent_come_first_and_then_the_newest():
    found = listed(
        pointer("older", date="2026-01-01"),
        pointer("newer", date="2026-06-01"),
        pointer("gone", "fail", state="removed"),
        pointer("waiting", state="waiting"),
        validation("expired", "2026-01-01"),
        pointer("failed", "fail"),
    )
    assert list(found) == ["failed", "expired", "waiting", "newer", "older", "gone"]


def test_a_thousand_campaigns_fold_into_a_small_chain():
    tests = [pointer(f"e{n}", "pass" if n else "fail", upstream=("v",)) for n in range(1000)]
    others = [
        validation("v", "2027-03-02"),
        pointer("alone"),
        pointer("study", kind="correlation-study", upstream=("e1", "e2")),
        pointer("product", upstream=("v", "study")),
    ]
    diagram = chain(list(listed(*tests, *others).values()))
    boxes = sorted(diagram.boxes, key=lambda box: (box.x, len(box.entries)))
    assert [len(box.entries) for box in boxes] == [1, 1, 1, 998, 1, 1]
    assert boxes[3].outcomes == [("fail", 1), ("pass", 997)]
    assert boxes[3] not in boxes[4].parents  # the study does not use the failed test
    assert diagram.is_exact


def test_many_separate_chains_fold_more_loosely():
    cells = [validation(f"v{n}", "2027-03-02", site=f"g{n}") for n in range(100)]
    tests = [pointer(f"e{n}", site_id=f"g{n}", upstream=(f"v{n}",)) for n in range(100)]
    diagram = chain(list(listed(*cells, *tests).values()))
    assert [len(box.entries) for box in diagram.boxes] == [100, 100]
    assert not diagram.is_exact


def test_boxes_do_not_overlap_even_where_old_results_form_a_loop():
    links = {"a": ("b",), "b": ("a",), "c": ("a",), "d": ("a", "gone"), "e": (), "f": ("e",)}
    diagram = chain(
        list(listed(*(pointer(n, kind=n, upstream=up) for n, up in links.items())).values())
    )
    assert len(diagram.boxes) == 6
    for one, other in combinations(diagram.boxes, 2):
        assert one.x != other.x or abs(one.y - other.y) >= one.height
    assert all(0 <= box.y <= diagram.height - box.height for box in diagram.boxes)


def test_a_facility_stands_as_its_latest_validation_of_each_aspect():
    def of_room(name, date, aspect, status="pass"):
        until = f"{int(date[:4]) + 1}{date[4:]}"
        keys = {"site_id": "sac", "date": date, "valid_until": until, "aspect": aspect}
        return pointer(name, status, "site-validation", **keys)

    found = listed(
        validation("cell", "2027-03-02"),
        of_room("nsa", "2026-03-01", "attenuation at 3 m"),
        of_room("nsa again", "2026-09-01", "attenuation at 3 m", "fail"),
        of_room("old vswr", "2024-11-01", "VSWR at 3 m"),
        of_room("vswr", "2025-11-01", "VSWR at 3 m"),
    )
    assert [found[name].superseded_by for name in ("old vswr", "vswr")] == ["vswr", None]
    shown = facilities(list(found.values()), KINDS)
    assert [(f.site, [(s.entry.campaign, s.state) for s in f.standings]) for f in shown] == [
        ("sac", [("nsa again", "fail"), ("vswr", "expired")]),
        ("gtem-1", [("cell", "valid")]),
    ]
