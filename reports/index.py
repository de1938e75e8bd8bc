"""The lab's index, and the overview that it shares with the web page."""

import datetime
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from emcflow.reports import chain, overview
from emcflow.reports.campaign import Setting
from emcflow.reports.facilities import facilities
from emcflow.reports.jinja import render
from emcflow.reports.overview import Entry, KindFacts
from emcflow.schemas.equipment import Register
from emcflow.schemas.store_records import CampaignState


def lab_overview(
    entries: Sequence[Entry],
    kinds: Mapping[str, KindFacts],
    register: Register | None,
    today: datetime.date,
) -> dict[str, object]:
    """What the macros of overview.html show above the list of campaigns."""
    validated = facilities(entries, kinds)
    shown = {(s.entry.pointer.kind, one.site) for one in validated for s in one.standings}
    calibrations = [
        e for e in entries if e.is_calibration and (e.pointer.kind, e.site) not in shown
    ]
    in_use = {entry.site for entry in entries if entry.site and entry.outcome != "removed"}
    return {
        "tally": overview.tally(entries),
        "equipment": overview.equipment_due(register, today) if register else (),
        "facilities": validated,
        "unvalidated": sorted(in_use - {facility.site for facility in validated}),
        "calibrations": sorted(calibrations, key=lambda entry: entry.days_left or 0),
    }


def index_page(
    setting: Setting,
    pointers: Mapping[str, CampaignState],
    today: datetime.date,
    failed_pages: Collection[str] = (),
    *,
    is_served: bool = False,
    register: Register | None = None,
) -> str:
    """The page as HTML. Expiry is judged as of `today`. `is_served`: it shows the heartbeat."""
    entries = overview.entries(pointers, setting.kinds, today, failed_pages)
    summaries = [pointer.summary for pointer in pointers.values() if pointer.summary]
    kinds = {pointer.kind for pointer in pointers.values() if pointer.kind}
    return render(
        "index.html",
        setting=setting,
        title="Campaigns",
        today=today,
        is_served=is_served,
        entries=entries,
        row_of={entry.campaign: row for row, entry in enumerate(entries)},
        used_by=Counter(name for entry in entries for name in entry.upstream),
        overview=lab_overview(entries, setting.kinds, register, today),
        kinds=sorted((setting.kind_title(kind, kind), kind) for kind in kinds),
        sites=sorted({summary.site_id for summary in summaries if summary.site_id}),
        simulated=bool(summaries) and all(summary.simulated for summary in summaries),
        chain=chain.chain(entries),
        box_size=(chain.BOX_WIDTH, chain.BOX_HEIGHT),
    )
