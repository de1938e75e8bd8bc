"""The steps of a campaign kind, and the context through which they see their campaign."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Literal, TypeAlias, TypeVar

import pandas as pd

from emcflow.schemas.errors import InputError
from emcflow.schemas.files import Load
from emcflow.schemas.findings import STATUSES, Finding, Status
from emcflow.schemas.manifest import Manifest
from emcflow.schemas.result import Result
from emcflow.schemas.sites import Cell, Room, Site
from emcflow.schemas.store_records import Fact, Inputs, ValidationException, Verdict
from emcflow.tasks.common.repeated_files import require_few_repeats

M = TypeVar("M", bound=Manifest, covariant=True)
T = TypeVar("T")
Tables: TypeAlias = dict[str, pd.DataFrame]
FileRanges: TypeAlias = dict[str, tuple[float, float]]
"""The first and the last frequency of each file of one trace, by the file's path."""

_MAX_FINDINGS = 8
_RELATIONS = {"<": operator.lt, "<=": operator.le, "==": operator.eq, ">=": operator.ge}

Role: TypeAlias = Literal["conclusion", "condition", "aside"]
"""conclusion: what the campaign claims of the product, such as `limit`. condition: if it is fail
or inconclusive, no conclusion passes. aside: it leaves the conclusions as they are."""


@dataclass
class Context(Generic[M]):
    """One campaign being computed. A step reads nothing but this: no clock, no disk.

    An `InputError` with no `file` is about the manifest; give its `key` to get the line named.
    """

    inputs: Inputs
    manifest: M
    site: Site | None
    load: Load
    upstream: Mapping[str, Result]
    """The results that it depends on, by their name in the manifest, or else by their id."""
    later: Mapping[str, Result | None] = field(default_factory=dict)
    """Later validations of the facility; None for one that cannot be processed."""
    tables: Tables = field(default_factory=dict)
    """What the earlier steps returned, validated."""
    kept: Callable[[str, Callable[[], bytes]], bytes] = lambda _key, make: make()
    """Call `make`, or return its cached result. The key must state all that it depends on."""
    progress: Callable[[str, int, int], None] = lambda _activity, _done, _total: None
    """Report the progress of a long calculation: the activity, the work done and the total."""
    facts: dict[str, Fact] = field(default_factory=dict)
    """Single values and choices to publish, with units in the name. No step reads them."""
    headline: str = ""
    """The outcome in one sentence, for the terminal and the lab's index."""
    outcome_check: str = ""
    """The check whose own detail gives that outcome. A headline that quotes it says no more."""
    scope: str = ""
    """A sentence that ends the headline: the frequencies for which the outcome holds."""
    verdicts: list[Verdict] = field(default_factory=list)
    roles: dict[str, Role] = field(default_factory=dict)
    checked_upstream: set[str] = field(default_factory=set)
    """The upstream campaigns whose own checks have been taken into account."""
    exceptions: list[ValidationException] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    instruments: dict[str, dict[str, Fact]] = field(default_factory=dict)
    described: list[Mapping[str, Fact]] = field(default_factory=list)
    """The details of each reading of a file. `instruments` merges those of one file."""
    findings: dict[str, list[Finding]] = field(default_factory=dict)
    """The findings of shared checks, which the engine publishes after the last step."""
    scan_ranges: list[FileRanges] = field(default_factory=list)
    """The ranges of each trace of the main scan, which show where each correction table applies."""
    only_consults: bool = False
    """The campaign compares its upstream results, and depends on none of them."""

    _handed_on: dict[type, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.inputs:
            require_few_repeats(self.manifest, self.inputs.files)

    @property
    def cell(self) -> Cell:
        """The site, which must be a TEM waveguide."""
        if not isinstance(self.site, Cell):
            raise InputError("this needs a cell", key="site", fix="name one from sites.toml")
        return self.site

    @property
    def room(self) -> Room:
        """The site, which must be a chamber or an open-area site."""
        if not isinstance(self.site, Room):
            raise InputError("this needs a chamber", key="site", fix="name one from sites.toml")
        return self.site

    @property
    def facility(self) -> str:
        """The word for the site in messages: `cell`, `chamber` or `site`."""
        if isinstance(self.site, Cell):
            return "cell"
        return "chamber" if self.site and self.site.type != "oats" else "site"

    def dimension(self, name: str, purpose: str) -> float:
        """Return a number from the site's description, or raise an error if it is missing."""
        value = getattr(self.site, name, None)
        if value is None:
            raise InputError(
                f"{purpose} needs the site's {name}",
                key="site",
                fix=f"add {name} under [{self.manifest.site}] in sites.toml",
            )
        return float(value)

    def result(self, reference: str, *kinds: str, key: str) -> Result:
        """The result that manifest key `key` refers to, which must be of one of `kinds`."""
        found = self.upstream[reference]
        if found.kind not in kinds:
            raise InputError(
                f'"{reference}" is of kind {found.kind}',
                key=key,
                fix=f"name a campaign of kind {' or '.join(kinds)}",
            )
        return found

    def add_check(
        self,
        check: str,
        status: Status,
        detail: str,
        *,
        remedy: str,
        value: float | None = None,
        bound: float | None = None,
        unit: str = "",
        clause: str = "",
        role: Role = "condition",
        follows: str = "",
        key: str | None = None,
        findings: Sequence[Finding] = (),
    ) -> None:
        """Publish one check. A value that is not a number cannot pass.

        Unless it passes, the first sentence of `detail` says why, and `remedy` says what to do,
        in lower case and with no full stop. `follows` names the check that holds the cause.
        `key` is the manifest key that the remedy concerns, unless `findings` give it.
        """
        if value is not None and not math.isfinite(value):
            if math.isnan(value) and status == "pass":
                status = "inconclusive"
            value = None
        values = {"value": value, "bound": bound, "unit": unit} if value is not None else {}
        found = findings or [Finding(status, detail, remedy, key=key, values=values)]
        self.roles[check] = role
        self.verdicts.append(
            Verdict(
                check=check,
                status=status,
                value=value,
                bound=bound,
                unit=unit,
                clause=clause,
                detail=detail,
                remedy="" if status == "pass" else remedy,
                follows="" if status == "pass" else follows,
                findings=tuple(
                    replace(f, code=f.code or check) for f in found if f.status != "pass"
                ),
            )
        )

    def compare(
        self,
        check: str,
        comparison: tuple[float, Literal["<", "<=", "==", ">="], float],
        detail: str,
        *,
        otherwise: Status,
        remedy: str,
        unit: str = "",
        clause: str,
        key: str | None = None,
    ) -> None:
        """Publish a check that passes exactly when `(value, relation, bound)` holds."""
        value, relation, bound = comparison
        status: Status = "pass" if _RELATIONS[relation](value, bound) else otherwise
        self.add_check(
            check,
            status,
            detail,
            remedy=remedy,
            value=value,
            bound=bound,
            unit=unit,
            clause=clause,
            key=key,
        )

    def judge(
        self,
        check: str,
        findings: Iterable[Finding],
        passed: str,
        *,
        value: float | None = None,
        bound: float | None = None,
        unit: str = "",
        clause: str,
        role: Role = "condition",
        follows: str = "",
    ) -> None:
        """Publish a check from its findings, the most severe first. With none it says `passed`."""
        found = sorted(dict.fromkeys(findings), key=lambda f: -STATUSES.index(f.status))
        first = found[0] if found else Finding("pass", passed)
        texts = [finding.message for finding in found[:_MAX_FINDINGS]] or [passed]
        if len(found) > _MAX_FINDINGS:
            texts.append(f"There are {len(found) - _MAX_FINDINGS} more findings.")
        self.add_check(
            check,
            first.status,
            " ".join(texts),
            remedy=first.fix or "",
            findings=found[:_MAX_FINDINGS],
            value=value,
            bound=bound,
            unit=unit,
            clause=clause,
            role=role,
            follows=follows,
        )

    def add_finding(self, check: str, finding: Finding) -> None:
        """Add a finding to a shared check, which is published only if it has findings."""
        self.findings.setdefault(check, []).append(finding)

    def hand_on(self, value: object) -> None:
        """Keep a value for later steps, which ask for it by its class. It is not published."""
        self._handed_on[type(value)] = value

    def handed(self, wanted: type[T]) -> T:
        """The value of this class that an earlier step has handed on."""
        value: T = self._handed_on[wanted]
        return value

    def note(self, text: str) -> None:
        """Publish a remark that an assessor should see, and that changes no status."""
        if text not in self.notes:
            self.notes.append(text)

    def describe(self, origins: Mapping[str, Mapping[str, Fact]]) -> None:
        """Publish what files say about their instruments: a reader's `origins`."""
        for path, details in origins.items():
            self.instruments.setdefault(path, {}).update(details)
            self.described.append(details)


@dataclass(frozen=True)
class Step(Generic[M]):
    """One piece of a kind's work, and one task in the Prefect UI.

    The tables that it returns are validated and published; a later step may replace one.
    """

    name: str
    run: Callable[[Context[M]], Tables]
