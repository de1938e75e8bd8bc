"""A campaign and all that it depends on, and which two of them must not share a measurement."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from emcflow.schemas.manifest import Manifest
from emcflow.schemas.result import Result
from emcflow.schemas.store_records import Fact, Inputs, Upstream
from emcflow.tasks.context import Context
from emcflow.tasks.registry import KINDS

ResultOf = Callable[[Upstream], Result | None]


@dataclass(frozen=True, eq=False)
class Link:
    """One campaign of the chain."""

    inputs: Inputs
    manifest: Manifest
    instruments: Mapping[str, Mapping[str, Fact]]
    tables: frozenset[str]
    table: Callable[[str], pd.DataFrame]
    through: frozenset[str] = frozenset()
    """The directly named campaigns that lead to it. Empty for the one that is being computed."""

    @cached_property
    def subject(self) -> tuple[object, ...]:
        """What was measured, where and when."""
        manifest = self.manifest
        return self.inputs.kind, self.inputs.site_id, manifest.date, manifest.aspect, manifest.eut

    def place(self, role: str) -> str:
        """A role in words, with its campaign unless that is the one being computed."""
        return f"{role} of {self.inputs.campaign}" if self.through else role


def chain_of(context: Context[Any], result_of: ResultOf) -> list[Link]:
    """The campaign itself, and then each that it depends on, however indirectly."""
    tables = context.tables
    own = Link(
        context.inputs, context.manifest, context.instruments, frozenset(tables), tables.__getitem__
    )
    results: dict[str, Result] = {}
    through: dict[str, set[str]] = {}
    for name, first in {} if context.only_consults else context.inputs.upstream.items():
        ahead = [first]
        for used in ahead:
            if name in through.get(used.campaign, ()):
                continue
            if result := results.get(used.campaign) or result_of(used):
                results[used.campaign] = result
                through.setdefault(used.campaign, set()).add(name)
                ahead.extend(result.record.inputs.upstream.values())
    return [own, *(_link(result, through[name]) for name, result in results.items())]


def _link(result: Result, through: set[str]) -> Link:
    record, manifest = result.record, result.manifest(KINDS[result.kind].manifest)
    tables = frozenset(record.tables)
    return Link(
        record.inputs, manifest, record.instruments, tables, result.table, frozenset(through)
    )


def must_differ(first: Link, second: Link) -> bool:
    """Whether it is this campaign's task to compare two links, given in the chain's order."""
    if not first.through:
        return first is second or not _is_trial(first.manifest)
    if first.through & second.through:
        return False  # an upstream campaign has compared them, and its finding is passed on
    return first.subject != second.subject  # one measurement may be evaluated for two ranges


def _is_trial(manifest: Manifest) -> bool:
    """Whether no product is judged, so that a calibration may be tried on its own data."""
    has_no_limit = getattr(manifest, "limit", True) in (None, "none")
    return has_no_limit or bool(getattr(manifest, "reference_source", False))
