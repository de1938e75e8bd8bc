"""What a form's lists offer: the lab's sites, equipment, formats, campaigns and files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from emcflow.engine.discovery import Sites
from emcflow.engine.equipment_register import LabEquipment
from emcflow.engine.lab_formats import LabFormats
from emcflow.reports.overview import WORDS
from emcflow.reports.wording import SITE_TYPES
from emcflow.schemas.store_records import CampaignState
from emcflow.storage.labs import Lab
from emcflow.tasks.registry import KINDS

Options = dict[str, str]
"""Maps each value to the text that a list shows for it."""
_MAX_CAMPAIGNS = 500


@dataclass(frozen=True)
class Choices:
    """The options for the lists of one form."""

    sites: Options = field(default_factory=dict)
    equipment: Options = field(default_factory=dict)
    tables: Options = field(default_factory=dict)
    """The equipment items whose calibrations have a file."""
    formats: Sequence[str] = ()
    files: Sequence[str] = ()
    pointers: Mapping[str, CampaignState] = field(default_factory=dict)
    site: str | None = None
    """The site that the form names. Its campaigns are listed first."""

    def campaigns(self, kinds: Sequence[str]) -> Options:
        """List the campaigns of these kinds or, if none is given, of any kind."""
        kinds = kinds or list(KINDS)
        found = [(p, p.summary) for p in self.pointers.values() if p.kind in kinds and p.summary]
        found.sort(
            key=lambda pair: (pair[1].site_id == self.site, pair[1].date or ""), reverse=True
        )
        return {
            pointer.campaign: f"{pointer.campaign} ("
            + ", ".join(
                filter(None, (summary.site_id, summary.date, WORDS[pointer.outcome].lower()))
            )
            + ")"
            for pointer, summary in found[:_MAX_CAMPAIGNS]
        }


def lab_choices(lab: Lab, site_types: Sequence[str]) -> Choices:
    """Collect the lab's sites, equipment and formats. Empty `site_types` allows any site."""
    items = {name: item for name, item in LabEquipment(lab, "").valid.items() if not item.retired}
    titles = {name: f"{name}: {item.name}" if item.name else name for name, item in items.items()}
    return Choices(
        sites={
            name: f"{name} ({SITE_TYPES[site.type]})"
            for name, site in Sites(lab, "").valid.items()
            if site.type in site_types or not site_types
        },
        equipment=titles,
        tables={
            n: titles[n] for n, item in items.items() if any(c.file for c in item.calibrations)
        },
        formats=list(LabFormats(lab, "").valid),
    )
