"""Forms against the example lab: whatever a manifest says, its form can say too."""

import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emcflow.demo.example_lab import write_example_lab
from emcflow.engine.toml_syntax import parse_toml
from emcflow.schemas.store_records import CampaignState, Summary
from emcflow.storage.lab_address import open_lab
from emcflow.storage.store import Store
from emcflow.tasks.registry import KINDS
from emcflow.web.editing import beginning
from emcflow.web.editing.choices import Choices
from emcflow.web.editing.desk import Desk
from emcflow.web.editing.fields import Field, read, shown
from emcflow.web.editing.form import build_form
from emcflow.web.editing.toml_text import with_values


def as_sent(form):
    """What a browser sends for a form that nobody has touched."""
    answers = {}
    for part in form.walk():
        if part.widget == "ticks":
            answers[part.name] = ["", *map(shown, part.entries)]
        elif not part.children:
            answers[part.name] = [part.text.replace("\n", "\r\n")]
        if part.may_be_empty:
            answers[f"{part.name}:none"] = ["", *["yes"] * (part.value == [])]
    return answers


@pytest.fixture(scope="module")
def edits(module_lab):
    write_example_lab(module_lab.root)
    desk = Desk(open_lab(module_lab.root), Store.create(module_lab.store_path), print)
    folders = (path.parent for path in module_lab.root.rglob("campaign.toml"))
    names = (folder.relative_to(module_lab.root).as_posix() for folder in folders)
    found = [beginning.edit_campaign(desk, "me", name) for name in names]
    sites = tomllib.loads((module_lab.root / "sites.toml").read_text("utf-8"))
    return desk, found + [beginning.edit_table(desk, "me", "site", name) for name in sites]


@pytest.mark.parametrize("kind", KINDS)
def test_every_key_of_every_kind_has_a_field_with_its_help(kind):
    form = build_form(KINDS[kind].manifest, {}, Choices())
    assert [part.path[0] for part in form.children] == list(KINDS[kind].manifest.model_fields)
    assert [part.name for part in form.walk() if part.widget == "toml"] == []
    assert [part.name for part in form.children if not part.help] == []


@pytest.mark.slow
def test_a_form_that_is_not_touched_changes_nothing(edits):
    desk, found = edits
    assert len(found) > 50
    for edit in found:
        assert desk.answered(edit, as_sent(desk.form(edit))).text == edit.text, edit.name


@pytest.mark.slow
def test_every_example_can_be_typed_in(edits):
    desk, found = edits
    for edit in found:
        form = desk.form(edit)
        answers, wanted = as_sent(form), form.value
        for part in form.walk():
            if not part.children and part.widget not in ("lines", "ticks"):
                part.value = None
        typed = read(form, answers)
        assert tomllib.loads(with_values("", typed)) == wanted, edit.name


@pytest.mark.parametrize(
    ("typed", "unit", "value"),
    [
        ("30 MHz", "Hz", 30_000_000),
        ("1.1ghz", "Hz", 1_100_000_000),
        ("−3.5 dB", "dB", -3.5),
        ("1e3", "m", 1000),
        *((text, "Hz", text) for text in ("30 mHz", "30 M", "1,000", "nan", "1 000")),
        ("10 cm", "m", "10 cm"),
    ],
)
def test_a_number_takes_only_its_own_unit(typed, unit, value):
    assert read(Field(("a",), "number", None, unit=unit), {"key/a": [typed]}) == value


def test_comments_order_and_spelling_outlast_a_change():
    text = """# top
Kind = 'emission'   # why
range = [30e6,   1e9]
with = [{ due = 2027-01-15 }]

[[points]]
x = 1  # first

[[points]]
x = 2

# about the target
[target]
type = "oats"
"""
    data = parse_toml(text, "")
    data |= {"points": [{"x": 5}], "eut": "lamp"}
    wanted = text.replace("x = 1", "x = 5").replace("[[points]]\nx = 2\n\n", "")
    assert with_values(text, data).split() == wanted.replace("}]", '}] eut = "lamp"').split()


def test_a_windows_path_keeps_its_meaning():
    text = 'file = "scan\\new.csv"\n'
    assert with_values(text, {"file": "scan\\new.csv"}) == text
    changed = with_values(text, {"file": "scan\\new.csv", "eut": "a\\tb"})
    assert parse_toml(changed, "") == {"file": "scan\\new.csv", "eut": "a\\tb"}


_PLAIN = st.integers(-9, 9) | st.text('ab #"=[\\', max_size=4) | st.booleans()
_KEYS = st.sampled_from(["a", "b", "file", "c d"])
_TABLES = st.dictionaries(
    _KEYS,
    st.recursive(
        _PLAIN, lambda v: st.lists(v, max_size=3) | st.dictionaries(_KEYS, v), max_leaves=6
    ),
)


@given(_TABLES, _TABLES)
def test_any_values_become_any_others(old, new):
    changed = with_values(with_values("# kept\n", old), new)
    assert parse_toml(changed, "") == new and "# kept" in changed


@pytest.mark.parametrize("kind", KINDS)
def test_every_reference_declares_the_kinds_that_it_offers(kind):
    offered = []

    class Spy(Choices):
        def campaigns(self, kinds):
            offered.append(kinds)
            return {}

    build_form(KINDS[kind].manifest, {}, Spy())
    assert all(kinds and set(kinds) <= KINDS.keys() for kinds in offered)


def test_a_reference_offers_only_campaigns_of_its_kinds():
    summary = Summary(status="pass")
    pointers = {
        kind: CampaignState(campaign=kind, kind=kind, state="current", summary=summary)
        for kind in KINDS
    }
    form = build_form(KINDS["immunity"].manifest, {}, Choices(pointers=pointers))
    assert list(form.find("uncertainty").options) == ["uncertainty-budget"]
    validations = {"cell-validation", "reverberation-calibration", "uniform-field"}
    assert set(form.find("validation.1").options) == validations
    assert {part.path[0] for part in form.walk() if part.may_be_empty} == {"deviations", "effects"}
