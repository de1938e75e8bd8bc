"""Running a lab and reading its results from Python."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from emcflow.schemas.store_records import CampaignState
from emcflow.storage.lookup import find_record, find_store

if TYPE_CHECKING:
    import pandas as pd

Location: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True)
class CampaignStatus:
    """Where one campaign stands. `status` is None unless `state` is `current`."""

    kind: str | None
    state: str
    status: str | None
    checks: dict[str, str]
    problems: tuple[str, ...]
    issued: str | None = None
    """The number of its last issued report."""
    changed_since_issue: tuple[str, ...] = ()


@dataclass(frozen=True)
class Run:
    """What a run left in the store."""

    store: Path
    report: Path
    campaigns: dict[str, CampaignStatus]
    computed: tuple[str, ...]
    processed: bool
    """Every campaign has a current result, whatever its verdict."""
    passed: bool
    """Every verdict is a pass."""


def run(
    lab: Location | Sequence[Location], store: Location | None = None, *, direct: bool = False
) -> Run:
    """Bring the store up to date with one lab or several, as `emcflow run` does.

    A campaign with bad input raises nothing: see `Run.processed` and its `problems`.
    """
    from emcflow.flows.manual_run import run_by_hand

    labs = [lab] if isinstance(lab, str | os.PathLike) else lab
    done = run_by_hand(labs, None if store is None else Path(store), direct=direct)
    return Run(
        store=done.store,
        report=done.index,
        campaigns=_statuses(done.pointers),
        computed=done.computed,
        processed=done.processed,
        passed=done.passed,
    )


def status(store: Location | None = None) -> dict[str, CampaignStatus]:
    """Every campaign of a store by its id, as of the last run."""
    return _statuses(find_store(store).pointers())


def load_table(
    campaign: str, table: str, store: Location | None = None, *, version: int | None = None
) -> "pd.DataFrame":
    """A campaign's current table, or an earlier one by its number in the history.

    Raises `StoreError` if bad input has outdated the result; warns for any other old one.
    """
    opened = find_store(store)
    record, caution = find_record(opened, campaign, version=version)
    if caution:
        warnings.warn(caution, stacklevel=2)
    frame: pd.DataFrame = opened.arrow(record, table).to_pandas()
    return frame


def query(sql: str, store: Location | None = None) -> "pd.DataFrame":
    """DuckDB SQL over the current tables of all campaigns. Warns of those that it leaves out."""
    from emcflow.storage.query import run_query

    answer = run_query(find_store(store), sql)
    if answer.left_out:
        warnings.warn(f"Out of date, and left out: {', '.join(answer.left_out)}", stacklevel=2)
    frame: pd.DataFrame = answer.table.to_pandas()
    return frame


def write_report(
    campaign: str | None,
    path: Location,
    store: Location | None = None,
    *,
    issued: bool | str = False,
    version: int | None = None,
    template: Location | None = None,
) -> None:
    """Write a campaign's report as .html, .pdf, .docx or .xlsx, or with None the lab's index.

    It is a draft, unless `issued` asks for the last issued report or gives one's number.
    """
    from emcflow.engine import report_files

    caution = report_files.write_report(
        find_store(store),
        campaign,
        Path(path),
        issued=issued,
        version=version,
        template=None if template is None else Path(template),
    )
    if caution:
        warnings.warn(caution, stacklevel=2)


def _statuses(pointers: Mapping[str, CampaignState]) -> dict[str, CampaignStatus]:
    return {
        name: CampaignStatus(
            kind=pointer.kind,
            state=pointer.state,
            status=pointer.current.status if pointer.current else None,
            checks=dict(pointer.current.checks) if pointer.current else {},
            problems=tuple(map(str, pointer.problems)),
            issued=pointer.issues[-1].number if pointer.issues else None,
            changed_since_issue=pointer.since_issue,
        )
        for name, pointer in pointers.items()
    }
