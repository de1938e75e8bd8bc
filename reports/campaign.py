"""One campaign's page."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from emcflow.reports.assets import Assets
from emcflow.reports.jinja import render
from emcflow.reports.overview import KindFacts
from emcflow.reports.particulars import particulars
from emcflow.reports.wording import doubts, inherited_exceptions
from emcflow.schemas.records import Letterhead, Pointer, Record

if TYPE_CHECKING:
    from emcflow.reports.body import Body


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


def campaign_page(
    setting: Setting,
    pointer: Pointer,
    record: Record | None = None,
    upstream: Sequence[Record] = (),
    body: "Body | None" = None,
    fault: str | None = None,
) -> str:
    """The page as HTML. Only a current result on a page without a `fault` can be signed."""
    details = record and particulars(record, setting.assets)
    kind = record.inputs.kind if record else pointer.kind
    kind_title = setting.kind_title(kind)
    stated_title = details and (details.manifest.title or details.manifest.eut)
    return render(
        "campaign.html",
        setting=setting,
        title=stated_title or pointer.campaign,
        kind_title=kind_title,
        pointer=pointer,
        current=pointer.state == "current",
        record=record,
        details=details,
        simulated=bool(details and details.manifest.simulated),
        doubts=doubts({v.check: v.status for v in record.verdicts if not v.follows})
        if record
        else "",
        upstream=upstream,
        exceptions=inherited_exceptions(record) if record else [],
        body=body,
        fault=fault,
    )
