import json
import sys

import pytest

import emcflow
from emcflow.engine import own_readers, plan, publication
from emcflow.engine.reproduction import reproduce
from emcflow.engine.service.notices import Snapshot, notices
from emcflow.engine.verification import repair, verify
from emcflow.records.issuing import issue_report
from emcflow.schemas.errors import StoreError
from emcflow.storage import store_folder
from emcflow.tasks import context
from emcflow.tasks.common.radiated import verdict as verdict_step
from emcflow.tasks.kinds import emission


@pytest.fixture
def install(monkeypatch):
    def release(version):
        for module in (plan, publication, store_folder):
            monkeypatch.setattr(module, "VERSION", version)

    return release


@pytest.fixture
def before(lab, write_product, write_validation, no_browser):
    """A failing product on a validation, with its report issued."""
    write_validation("val")
    write_product(lines={100: 80}, keys='validation = "val"')
    lab.run()
    issue_report(lab.store, "product", "Approver 1")
    return lab.store.pointers()


@pytest.fixture
def tighten(monkeypatch):
    """Has the installed software give one check another status."""
    plain = context.Context.add_check

    def patch(name, new_status):
        def verdict(self, check, status, detail, **more):
            plain(self, check, new_status if check == name else status, detail, **more)

        monkeypatch.setattr(context.Context, "add_check", verdict)

    return patch


def news(lab, before):
    after = lab.store.pointers()
    return [n for name in after for n in notices(lab.store, Snapshot.of(before[name]), after[name])]


def files(lab):
    return {path: path.read_bytes() for path in lab.store_path.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_the_same_results_get_no_new_version_and_no_event(lab, before, install):
    results = sorted(lab.store_path.glob("campaigns/*/*"))
    for version in ("9.0.0", "9.1.0"):
        install(version)
        assert {change.action for change in emcflow.dry_run(lab.root, lab.store_path).values()} == {
            "confirmed"
        }
        after = lab.run().pointers
        assert {n: p.model_copy(update={"confirmed": None}) for n, p in after.items()} == before
        assert after["product"].confirmed.software_version == version
    assert (news(lab, before), lab.run().computed) == ([], ())
    assert sorted(lab.store_path.glob("campaigns/*/*")) == results


def test_added_tables_leave_an_issued_report_standing(
    lab, write_product, install, monkeypatch, no_browser
):
    with monkeypatch.context() as earlier:
        plain = verdict_step.decide

        def decide(*arguments):
            tables = plain(*arguments)
            return {name: table for name, table in tables.items() if name != "signals"}

        earlier.setattr(emission, "decide", decide)
        for name in ("issued", "draft"):
            write_product(name, lines={100: 80})
        lab.run()
    issue_report(lab.store, "issued", "Approver 1")
    install("9.0.0")
    after = lab.run().pointers
    assert (len(after["issued"].history), after["issued"].since_issue) == (1, ())
    assert "table signals is new" in after["draft"].history[1].reasons
    assert reproduce(lab.store, lab.result("issued").record).differences == ()


def test_later_work_builds_on_the_result_that_was_confirmed(lab, before, install, write_product):
    install("9.0.0")
    lab.run()
    write_product("next", keys='validation = "val"')
    assert lab.run().computed == ("next",)
    record = lab.result("next").record
    assert record.inputs.upstream["val"].key == before["val"].key
    assert (reproduce(lab.store, record).differences, verify(lab.store).damage) == ((), {})
    assert issue_report(lab.store, "next", "Approver 1").number


def test_a_damaged_result_that_was_confirmed_is_made_again(lab, before, install):
    install("9.0.0")
    lab.run()
    lab.store.table_path(lab.result("product").record, "field").write_bytes(b"")
    repair(lab.store)
    assert lab.run().computed == ("product",)
    assert len(lab.table("product", "field")) == 971


def test_a_difference_is_listed_first_and_then_laid_to_the_software(
    lab, before, install, tighten, command
):
    install("9.0.0")
    tighten("uniformity", "warning")
    untouched = files(lab)
    printed = command("run", lab.root, "--dry-run")
    assert files(lab) == untouched
    assert "check uniformity: pass -> warning" in printed
    assert f"The issued report {before['product'].issues[0].number} would become out" in printed

    previewed = emcflow.dry_run(lab.root, lab.store_path)
    for name, pointer in lab.run().pointers.items():
        last = pointer.history[-1]
        assert (len(pointer.history), last.by_software) == (2, True)
        assert "the software caused this change" in last.reasons[0]
        assert f"emcflow {emcflow.__version__} -> 9.0.0" in last.reasons
        assert previewed[name].reasons[: len(last.reasons)] == last.reasons
    assert "emcflow.verdict.failed" not in [notice.event for notice in news(lab, before)]
    assert "caused by new software" in news(lab, before)[-1].message


def test_what_builds_on_a_changed_result_but_stays_the_same_keeps_its_version(
    lab, before, install, monkeypatch
):
    install("9.0.0")
    plain = context.Context.add_check

    def verdict(self, check, *arguments, **more):
        plain(
            self, check, *arguments, **more | ({"clause": "5.9"} if check == "uniformity" else {})
        )

    monkeypatch.setattr(context.Context, "add_check", verdict)
    after = lab.run().pointers
    assert [len(after[name].history) for name in ("val", "product")] == [2, 1]
    assert news(lab, before) == []


def test_a_new_fact_is_no_new_version_but_later_work_gets_it(
    lab, before, install, monkeypatch, write_product
):
    install("9.0.0")
    plain = context.Context.add_check

    def verdict(self, *arguments, **more):
        self.facts["depth"] = sum(1 + used.facts["depth"] for used in self.upstream.values())
        plain(self, *arguments, **more)

    monkeypatch.setattr(context.Context, "add_check", verdict)
    assert [pointer.history for pointer in lab.run().pointers.values()] == [
        p.history for p in before.values()
    ]
    write_product("next", keys='validation = "val"')
    lab.run()
    assert (lab.result("next").facts["depth"], verify(lab.store).damage) == (1, {})


def test_a_change_in_the_lab_is_not_laid_to_the_software(lab, before, install, write_validation):
    install("9.0.0")
    write_validation("val", keys='operator = "Operator 2"')
    assert [(len(p.history), p.history[-1].by_software) for p in lab.run().pointers.values()] == [
        (2, False)
    ] * 2


def test_older_software_refuses_the_store(lab, before, install):
    install("0.10.0")
    lab.run()
    untouched = files(lab)
    install("0.9.0")
    with pytest.raises(StoreError, match=r"written by emcflow 0\.10\.0, which is newer"):
        lab.run()
    assert files(lab) == untouched
    assert json.loads((lab.store_path / "emcflow-store.json").read_bytes())["format"] > 1


def test_a_labs_own_reader_is_in_the_key(lab, write_product, tmp_path, monkeypatch):
    (about := tmp_path / "site/own-1.0.dist-info").mkdir(parents=True)
    (about / "METADATA").write_text("Name: own\nVersion: 1.0\n", "utf-8")
    (about / "entry_points.txt").write_text("[emcflow.readers]\nown = own_reader\n", "utf-8")
    write_product()
    lab.run()
    monkeypatch.syspath_prepend(about.parent)
    monkeypatch.setattr(plan, "reader_fingerprints", own_readers.reader_fingerprints.__wrapped__)
    for code, computed in (("GAIN = 1", 1), ("GAIN = 1", 0), ("GAIN = 2", 1)):
        (about.parent / "own_reader.py").write_text(code, "utf-8")
        monkeypatch.delitem(sys.path_importer_cache, str(about.parent), raising=False)
        assert len(lab.run().computed) == computed
    assert len(lab.store.pointer("product").history) == 1  # it reads none of these files
