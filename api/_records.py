"""Issuing, comparing and tracing results from Python."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import pandas as pd

from emcflow._lab import Location
from emcflow.engine.dry_run import Change, preview
from emcflow.records import comparison
from emcflow.records.equipment_use import Use, find_uses
from emcflow.records.issuing import Issued, issue_report
from emcflow.storage.lab_address import open_lab
from emcflow.storage.lookup import find_store


@dataclass(frozen=True)
class Comparison:
    """Results side by side, lettered a, b, ... in the order given."""

    peaks: pd.DataFrame
    checks: pd.DataFrame
    set_up_differences: dict[str, tuple[str, ...]]


def issue(
    campaign: str,
    store: Location | None = None,
    *,
    by: str,
    number: str | None = None,
    reason: str | None = None,
) -> Issued:
    """Freeze a campaign's current report under a number, as `emcflow issue` does."""
    issued = issue_report(find_store(store), campaign, by, number, reason)
    for caution in issued.cautions:
        warnings.warn(caution, stacklevel=2)
    return issued


def compare(
    *results: str, store: Location | None = None, path: Location | None = None
) -> Comparison:
    """Campaigns, or `campaign@N` for a version, side by side. With `path`, also as a page."""
    opened = find_store(store)
    found = comparison.compare(opened, results)
    if path is not None:
        comparison.write_comparison(opened, found, Path(path))
    return Comparison(found.peaks, found.checks, found.differences)


def equipment_use(equipment: str, store: Location | None = None) -> pd.DataFrame:
    """A row for each version of each campaign that used an item, with its issued reports."""
    rows = [asdict(use) for use in find_uses(find_store(store), equipment)]
    return pd.DataFrame(rows, columns=[field.name for field in fields(Use)])


def dry_run(lab: Location | Sequence[Location], store: Location | None = None) -> dict[str, Change]:
    """What `run` would do, by campaign. Nothing is written."""
    labs = [lab] if isinstance(lab, str | os.PathLike) else lab
    return preview([open_lab(each) for each in labs], None if store is None else Path(store))
