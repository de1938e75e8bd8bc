"""The members of a correlation study."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import pandas as pd

from emcflow.schemas.comparability import differences
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.manifests.correlation_study import CorrelationStudy
from emcflow.schemas.manifests.emission import Emission
from emcflow.schemas.manifests.site_emission import SiteEmission
from emcflow.schemas.result import Result
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.common.upstream.reference_source import detector_rows
from emcflow.tasks.context import Context

Study: TypeAlias = Context[CorrelationStudy]
Role: TypeAlias = Literal["cell", "reference"]
ROLES: dict[Role, str] = {"cell": "emission", "reference": "site-emission"}
CLAUSE = f"{DRAFT}, A.4"


@dataclass(frozen=True)
class Member:
    """One facility's measurement of the source."""

    role: Role
    result: Result
    manifest: Emission | SiteEmission
    rows: pd.DataFrame
    """Its field, read with the study's detector."""

    @property
    def name(self) -> str:
        """The name of the member's campaign."""
        return self.result.campaign

    @property
    def site_id(self) -> str:
        """The member's cell or site."""
        return str(self.result.site_id)


def gather(context: Study) -> list[Member]:
    """Collect the cells and then the references, as listed or as chosen automatically."""
    found: list[tuple[Role, Result]] = []
    with Problems() as problems:
        for role in ROLES:
            with problems.catch():
                found += [(role, result) for result in _results(context, role)]
    by_detector = {result.campaign: detector_rows(result) for _, result in found}
    detector = context.facts["detector"] = _common_detector(context, by_detector)
    members = [
        Member(
            role,
            result,
            result.manifest(Emission) if role == "cell" else result.manifest(SiteEmission),
            by_detector[result.campaign][detector],
        )
        for role, result in found
    ]
    with Problems() as problems:
        for member in members:
            with problems.catch():
                _require_field(member)
    return members


def _results(context: Study, role: Role) -> list[Result]:
    manifest, kind, key = context.manifest, ROLES[role], f"{role}s"
    listed = manifest.cells if role == "cell" else manifest.references
    if listed:
        results = [context.result(name, kind, key=key) for name in listed]
    else:
        results = [result for result in context.upstream.values() if result.kind == kind]
    if not results:
        raise InputError(
            f'no {kind} campaign of "{manifest.eut}" can join',
            key="eut",
            fix="give the same eut in each member"
            + (", with a [target] and no correction" if role == "cell" else ""),
        )
    for site_id in dict.fromkeys(result.site_id for result in results):
        names = [result.campaign for result in results if result.site_id == site_id]
        if len(names) > 1:
            raise InputError(
                f"{site_id} would count {len(names)} times: {', '.join(names)}",
                key=key if listed else "eut",
                fix="keep one measurement for each facility"
                if listed
                else "name all but one under exclude, or give them their dates",
            )
    return results


def _common_detector(context: Study, held: dict[str, dict[str, pd.DataFrame]]) -> str:
    common = set.intersection(*map(set, held.values()))
    wanted = context.manifest.detector
    if wanted in common or (wanted is None and len(common) == 1):
        return wanted or common.pop()
    if wanted:
        lacking = [name for name, detectors in held.items() if wanted not in detectors]
        raise InputError(
            f"there is no {wanted} reading in {', '.join(lacking)}",
            key="detector",
            fix="name the detector that every member used",
        )
    if common:
        raise InputError(
            f"every member has several detectors: {', '.join(sorted(common))}",
            fix=f'choose one, such as detector = "{min(common)}"',
            key="detector",
        )
    raise InputError(
        "the members mix detectors: "
        + differences({name: " + ".join(detectors) for name, detectors in held.items()}),
        fix="measure with one detector everywhere, or exclude the members that differ",
    )


def _require_field(member: Member) -> None:
    if member.result.site and member.result.site.type == "reverberation":
        raise InputError(
            f"{member.name} is from a reverberation chamber, which measures no field",
            key="references",
            fix="name antenna measurements from an OATS, SAC or FAR",
        )
    if "field_dbuv_m" not in member.rows:
        raise InputError(
            f"{member.name} has no field", key="cells", fix="add a [target] to its manifest"
        )
