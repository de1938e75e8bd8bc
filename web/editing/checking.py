"""Checking an edit as `emcflow check` would, and assigning the problems to the form's fields."""

import posixpath
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

from emcflow.engine.check import faults_in_files
from emcflow.engine.discovery import Campaign, Sites, find_campaigns, read_campaign
from emcflow.engine.equipment_register import LabEquipment
from emcflow.engine.job import Job, read_planned
from emcflow.engine.letterhead import read_letterhead
from emcflow.engine.plan import find_files, make_inputs, resolve
from emcflow.engine.steps import evaluate, fault_of
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifest import Manifest, Reference
from emcflow.schemas.model import find
from emcflow.schemas.store_records import Upstream
from emcflow.storage.cache import Cache
from emcflow.storage.hashes import Hashes
from emcflow.storage.labs import Lab
from emcflow.web.editing.desk import Desk
from emcflow.web.editing.edit import Edit
from emcflow.web.editing.fields import Field


@dataclass(frozen=True)
class Checked:
    """The problems of an edit. If the check was not completed, `caution` says why."""

    problems: tuple[Finding, ...] = ()
    caution: str = ""


class _OutOfTime(BaseException):
    """Ends a check that takes too long. It is not an `Exception`, so no step catches it."""


def _step_before(deadline: float, _name: str, work: Callable[[], None]) -> None:
    if time.monotonic() > deadline:
        raise _OutOfTime
    work()


class _Ready(Cache):
    """A cache that only reads. Computing a missing entry would take too long for a form."""

    def kept(self, key: str, make: Callable[[], bytes]) -> bytes:
        if (data := self.find(key)) is None:
            raise _OutOfTime
        return data


def check_edit(desk: Desk, edit: Edit, seconds: float = 2.0) -> Checked:
    """Check an edit. A campaign is evaluated in memory, for at most about `seconds`."""
    lab = desk.staged(edit)
    try:
        if edit.subject == "campaign":
            campaign = read_campaign(lab, edit.path)
            return _check_campaign(desk, lab, campaign, time.monotonic() + seconds)
        if edit.subject == "lab":
            if edit.text.strip():
                read_letterhead(lab)
        elif edit.subject == "site":
            Sites(lab, "").get(edit.name, "")
        else:
            _check_item(lab, edit.name)
    except InputError as error:
        return Checked(error.problems)
    return Checked()


def _check_item(lab: Lab, name: str) -> None:
    for number, calibration in enumerate(LabEquipment(lab, "").get(name, "")[1].calibrations, 1):
        try:
            if calibration.file:
                lab.find("", calibration.file)
        except InputError as error:
            key = f"{name}.calibrations.{number}.file"
            raise InputError.of(replace(problem, key=key) for problem in error.problems) from None


def _check_campaign(desk: Desk, lab: Lab, campaign: Campaign, deadline: float) -> Checked:
    pointers, links = desk.store.present(), {}
    pointers.pop(campaign.id, None)
    for key, reference in find(campaign.manifest, Reference):
        with campaign.catching(key):
            links[str(reference)] = resolve(reference, campaign, pointers)
    find_files(campaign, Hashes())
    if campaign.manifest is None or campaign.problems:
        return Checked(tuple(dict.fromkeys([*campaign.problems, *faults_in_files(campaign)])))
    if type(campaign.manifest).choose is not Manifest.choose:
        peers = {name: peer for name, c in find_campaigns([lab])[0].items() if (peer := c.peer)}
        chosen = campaign.manifest.choose(campaign.site_id, peers)
        links |= {name: name for name in chosen if name != campaign.id}
    if open_ones := [n for n in links.values() if not (n in pointers and pointers[n].current)]:
        caution = (
            f"It depends on {open_ones[0]}, which has no current result, so only its files "
            "were checked."
        )
        return Checked(tuple(faults_in_files(campaign)), caution)
    upstream = {
        as_written: Upstream(campaign=n, key=pointers[n].key or "")
        for as_written, n in links.items()
    }
    job = Job(make_inputs(campaign, upstream), "", lab, "")
    load, run_step = partial(read_planned, job), partial(_step_before, deadline)
    try:
        evaluate(job.inputs, load, desk.store.used, run_step, _Ready(desk.store))
    except _OutOfTime:
        return Checked(caution="The computation is long, so only its first steps were checked.")
    except Exception as error:
        return Checked(fault_of(error, job.inputs).problems)
    return Checked()


def place_problems(form: Field | None, edit: Edit, problems: Iterable[Finding]) -> list[str]:
    """Attach each problem to its field, and return the texts of those that have no field."""
    rest = []
    for problem in problems:
        if problem.file in (None, edit.path):
            key = (problem.key or "").removeprefix(edit.table or "")
            part = form and form.find(key)
            text = str(replace(problem, file=None, key=None)) if form else str(problem)
        else:
            part, text = form and _naming(form, edit, problem.file), str(problem)
        if part and part is not form:
            part.problems.append(_for_a_form(problem, text, part))
        else:
            rest.append(text[0].upper() + text[1:] if form and problem.file == edit.path else text)
    return rest


def _for_a_form(problem: Finding, text: str, part: Field) -> str:
    if problem.code == "missing_key":
        return "This field is required."
    if part.widget == "number" and isinstance(part.value, str) and not part.options:
        return f'"{part.value}" is not a number. Use a decimal point, as in 1.5.'
    return text[0].upper() + text[1:] if " " in text.partition(",")[0] else text


def _naming(form: Field, edit: Edit, path: str | None) -> Field | None:
    folder = posixpath.dirname(edit.path)
    for part in form.walk():
        if part.widget == "file":
            named = posixpath.join(folder, part.children[0].text.replace("\\", "/"))
            if posixpath.normpath(named).casefold() == str(path).casefold():
                return part
    return None
