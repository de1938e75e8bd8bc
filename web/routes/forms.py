"""A new measurement, and the form of any edit."""

from collections.abc import Iterable

from fastapi import APIRouter
from fastapi.responses import Response

from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifest import Manifest
from emcflow.schemas.model import fold_key
from emcflow.web.editing import beginning, previews
from emcflow.web.editing.checking import Checked, check_edit, place_problems
from emcflow.web.editing.edit import Edit
from emcflow.web.editing.repeating import repeat
from emcflow.web.editing.saving import ConflictError, save
from emcflow.web.visit import Engineer, Visit, address, campaign_address, go_to

router = APIRouter()


@router.get("/new")
def ask_for_files(visit: Engineer) -> Response:
    return _first_step(visit)


def _first_step(visit: Visit, status: int = 200, errors: Iterable[Finding] = ()) -> Response:
    typed = {name: visit[name] for name in ("name", "kind", "like")}
    return visit.page("new.html", status, errors=[*map(str, errors)], **typed)


@router.post("/new")
def begin_campaign(visit: Engineer) -> Response:
    desk, owner, edit = visit.desk, visit.user.name, None
    try:
        if visit["like"]:
            edit = repeat(desk, owner, visit["name"], visit["like"], [n for n, _ in visit.uploads])
        else:
            edit = beginning.new_campaign(desk, owner, visit["name"], visit["kind"])
        desk.edits.add_files(edit, desk.lab, visit.uploads)
        return _open(visit, beginning.place_files(desk, edit))
    except InputError as error:
        if edit:
            desk.edits.discard(edit)
        return _first_step(visit, 400, error.problems)


@router.post("/edit")
def begin_edit(visit: Engineer) -> Response:
    desk, owner, subject = visit.desk, visit.user.name, visit["subject"]
    for known in beginning.TOP_FILES:
        if known == subject:
            return _open(
                visit, beginning.edit_table(desk, owner, known, visit["name"], visit["type"])
            )
    return _open(visit, beginning.edit_campaign(desk, owner, visit["name"]))


def _open(visit: Visit, edit: Edit) -> Response:
    visit.desk.edits.keep(edit)
    return go_to(address(f"/forms/{edit.id}", focus=visit["focus"]))


@router.get("/forms/{edit_id}")
def show(visit: Engineer, edit_id: str) -> Response:
    return _form(visit, visit.desk.edits.get(edit_id, visit.user.name))


def _form(
    visit: Visit, edit: Edit, error: InputError | None = None, checked: Checked | None = None
) -> Response:
    form, checked = visit.desk.form(edit), checked or check_edit(visit.desk, edit)
    if form:
        form.focus(visit["focus"])
    has_conflict = isinstance(error, ConflictError)
    return visit.page(
        "form.html",
        409 if has_conflict else 400 if error else 200,
        edit=edit,
        form=form,
        general=place_problems(form, edit, checked.problems),
        checked=checked,
        left_out=previews.left_out(visit.desk, edit, form),
        errors=[*map(str, error.problems)] if error else [],
        has_conflict=has_conflict,
        previews=previews.previews(visit.desk, edit, form),
        plot_size=(previews.WIDTH, previews.HEIGHT),
        is_common=lambda part: (
            edit.subject == "campaign" and fold_key(part.path[0]) in Manifest.model_fields
        ),
    )


@router.post("/forms/{edit_id}/check")
def check(visit: Engineer, edit_id: str) -> dict[str, object]:
    """Return a form's current problems by field name, for the page's script."""
    desk, edit = visit.desk, visit.desk.edits.get(edit_id, visit.user.name)
    try:
        answered = desk.answered(edit, visit.answers)
    except InputError as error:
        return {"fields": {}, "general": [str(error)], "caution": ""}
    desk.edits.keep(answered)
    form, checked = desk.form(answered), check_edit(desk, answered)
    general = place_problems(form, answered, checked.problems)
    fields = {part.name: part.problems for part in (form.walk() if form else ()) if part.problems}
    caution = f"{checked.caution} {previews.left_out(desk, answered, form)}".strip()
    return {"fields": fields, "general": general, "caution": caution}


@router.post("/forms/{edit_id}")
def answer(visit: Engineer, edit_id: str) -> Response:
    desk, edit, action = visit.desk, visit.desk.edits.get(edit_id, visit.user.name), visit["do"]
    if action == "discard":
        desk.edits.discard(edit)
        return go_to("/")
    try:
        edit = desk.answered(edit, visit.answers)
        desk.edits.keep(edit)
        edit = beginning.renamed(desk, edit, visit["name"] or edit.name)
        edit = beginning.confirmed(desk, edit, visit["confirm"])
        if visit["remove"]:
            desk.edits.remove_file(edit, visit["remove"])
        if visit.uploads and edit.subject != "site":
            desk.edits.add_files(edit, desk.lab, visit.uploads)
            edit = beginning.place_files(desk, edit)
        desk.edits.keep(edit)
        if action != "save":
            return go_to(f"/forms/{edit.id}")
        if (checked := check_edit(desk, edit)).problems:
            refusal = InputError(
                "Nothing was saved", fix="correct the errors that are marked below"
            )
            return _form(visit, edit, refusal, checked)
        save(desk, edit)
    except InputError as error:
        return _form(visit, edit, error)
    if edit.subject == "campaign":
        return go_to(campaign_address(edit.name))
    return go_to("/setup" if desk.store.pointers() else "/")
