"""The lab at a glance, and its sites and equipment."""

import datetime
from dataclasses import asdict, fields

from fastapi import APIRouter
from fastapi.responses import Response

from emcflow.engine.discovery import Sites
from emcflow.engine.equipment_register import LabEquipment, read_registers
from emcflow.reports.index import lab_overview
from emcflow.storage.changes import read_changes
from emcflow.storage.heartbeat import health
from emcflow.tasks.registry import KINDS
from emcflow.web.lab_search import Search, lab_entries
from emcflow.web.visit import Viewer

router = APIRouter()
_ROWS = 50


@router.get("/")
def at_a_glance(visit: Viewer) -> Response:
    desk, entries = visit.desk, lab_entries(visit.desk.store)
    search = Search(**{field.name: visit[field.name] for field in fields(Search)})
    found = [entry for entry in entries if search.finds(entry)]
    start = int(visit["start"]) if visit["start"].isdecimal() and len(visit["start"]) < 9 else 0
    register = read_registers([desk.lab])
    return visit.page(
        "lab.html",
        has_campaigns=bool(entries),
        has_name="lab.toml" in map(str.lower, desk.lab.names("")),
        sites=Sites(desk.lab, "").names,
        has_equipment=bool(register.items),
        troubles=health(desk.store).lines[1:],
        unsaved=desk.edits.of(visit.user.name),
        overview=lab_overview(entries, KINDS, register, datetime.date.today()),
        search=asdict(search),
        found=len(found),
        start=start,
        step=_ROWS,
        entries=found[start : start + _ROWS],
    )


@router.get("/setup")
def set_up(visit: Viewer) -> Response:
    lab, today = visit.desk.lab, datetime.date.today()
    sites, equipment = Sites(lab, ""), LabEquipment(lab, "")
    return visit.page(
        "setup_lab.html",
        sites={name: sites.valid.get(name) for name in sites.names},
        items={name: equipment.valid.get(name) for name in equipment.names},
        today=today,
        errors=[*map(str, sites.problems), *map(str, equipment.problems)],
        changes=[c for c in read_changes(visit.desk.store) if c.subject != "campaign"][:-21:-1],
    )
