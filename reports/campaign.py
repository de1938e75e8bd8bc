"""One campaign's page."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from emcflow.reports.assets import Assets
from emcflow.reports.jinja import render
from emcflow.reports.overview import KindFacts
from emcflow.reports.particulars import particulars
from emcflow.reports.wording import inherited_exceptions, outdated_issue, unpassed_checks
from emcflow.schemas.store_records import CampaignState, Issue, Letterhead, Record

if TYPE_CHECKING:
    from emcflow.reports.blocks import Basis
    from emcflow.reports.body import Body
    from emcflow.reports.redaction import Redaction


@dataclass(frozen=True)
class Setting:
    """What surrounds any page."""

    letterhead: Letterhead
    assets: Assets
    kinds: Mapping[str, KindFacts]
    link: Callable[[str], str] | None = None
    """From a campaign's id to the address of its page. None in a file that travels alone."""

    def kind_title(self, kind: str | None, otherwise: str = "Campaign") -> str:
        """What pages call a kind."""
        return self.kinds[kind].title if kind and kind in self.kinds else otherwise


@dataclass(frozen=True)
class Contents:
    """A result as far as it could be read and drawn."""

    record: Record
    upstream: Sequence[Record] = ()
    body: "Body | None" = None
    basis: "Basis | None" = None


@dataclass(frozen=True)
class Sending:
    """What a page that leaves the lab has besides."""

    redaction: "Redaction"
    issue: Issue | None = None
    """Without it the page is a draft."""
    changes: Sequence[str] = ()
    """For an amendment: how it differs from the report that it replaces."""
    is_superseded: bool = False


def campaign_page(
    setting: Setting,
    pointer: CampaignState,
    contents: Contents | None = None,
    *,
    fault: str | None = None,
    sending: Sending | None = None,
) -> str:
    """The page as HTML. `contents.body` must be redacted already if the page is to be sent."""
    record = contents.record if contents else None
    details = record and particulars(record, setting.assets)
    manifest = details.manifest if details else None
    campaign = record.inputs.campaign if record else pointer.campaign
    budget = record and record.inputs.upstream.get(str(record.inputs.manifest.get("uncertainty")))
    upstream = contents.upstream if contents else ()
    values = {
        "campaign": campaign,
        "title": (manifest and (manifest.title or manifest.eut)) or campaign,
        "record": record,
        "details": details,
        "basis": contents and contents.basis,
        "budget": next((other for other in upstream if budget and other.key == budget.key), None),
        "upstream": upstream,
        "exceptions": inherited_exceptions(record) if record else [],
    }
    is_superseded = bool(sending and sending.is_superseded)
    checks = {v.check: v.status for v in record.verdicts if not v.follows} if record else {}
    return render(
        "campaign.html",
        **(sending.redaction(values) if sending else values),
        setting=setting,
        kind_title=setting.kind_title(record.inputs.kind if record else pointer.kind),
        state=pointer.state,
        current=pointer.state == "current" and not is_superseded,
        is_superseded=is_superseded,
        trail=None if sending else pointer,
        outdated="" if sending else outdated_issue(pointer),
        issue=sending and sending.issue,
        changes=sending.changes if sending else (),
        withheld={r.key for r in upstream if sending and sending.redaction.withholds(r)},
        simulated=bool(manifest and manifest.simulated),
        unpassed=unpassed_checks(checks),
        body=contents and contents.body,
        fault=fault,
    )
