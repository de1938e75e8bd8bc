"""Finding a lab's campaigns and sites."""

import posixpath
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import tomlkit

from emcflow.engine.equipment_register import LabEquipment
from emcflow.engine.lab_formats import LabFormats
from emcflow.engine.named_tables import NamedTables
from emcflow.engine.toml_document import Document, missing_key, read_document, unforeseen
from emcflow.schemas.control_characters import encodable
from emcflow.schemas.errors import EmcflowError, InputError, capped, suggest
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifest import Manifest, Peer
from emcflow.schemas.sites import CELL_TYPES, ROOM_TYPES, Site, site_model
from emcflow.schemas.store_records import FileRecord, RegisterEntry
from emcflow.storage.labs import Lab
from emcflow.tasks.registry import KINDS

MANIFEST_NAME = "campaign.toml"


@dataclass
class Campaign:
    """A campaign as far as it could be understood."""

    id: str
    lab: Lab
    prefix: str
    """In a run of several labs, `lab:`. It is put before ids, site names and paths."""
    folder: str
    document: Document
    kind: str | None = None
    manifest: Manifest | None = None
    site: Site | None = None
    site_id: str | None = None
    files: dict[str, FileRecord] = field(default_factory=dict)
    equipment: LabEquipment | None = None
    register_entries: tuple[RegisterEntry, ...] = ()
    problems: list[Finding] = field(default_factory=list)
    errors: list[Exception] = field(default_factory=list)
    """The exceptions behind the problems."""
    is_closed: bool = False
    """It is a folder that cannot be listed, and represents any campaigns inside it."""

    @contextmanager
    def catching(self, key: str | None = None) -> Iterator[None]:
        """Record the errors raised in the block as this campaign's problems, at `key`."""
        self.id = encodable(self.id)  # this runs for every campaign before its id is stored
        try:
            yield
        except Exception as raised:
            error = raised if isinstance(raised, EmcflowError | OSError) else unforeseen(raised)
            if isinstance(error, InputError):
                found = [replace(p, key=p.key or key) for p in error.problems]
            elif isinstance(error, OSError):
                found = [Finding.of_input(describe_os_error(error), key=key)]
            else:
                raise
            self.errors.append(error.with_traceback(None))
            self.problems = list(capped([*self.problems, *self.document.locate(found)]))

    @property
    def peer(self) -> Peer | None:
        """The campaign as others see it when they choose members."""
        return Peer(self.manifest, self.site_id, self.site) if self.manifest else None


def describe_os_error(error: OSError) -> str:
    """What the operating system refused, in one phrase."""
    reason = error.strerror or str(error) or type(error).__name__
    return f"{reason}: {error.filename}" if error.filename else reason


class Sites(NamedTables[Site]):
    """A lab's `sites.toml`."""

    def __init__(self, lab: Lab, prefix: str) -> None:
        super().__init__(lab, prefix, "sites.toml", "site", read_site)


def read_site(document: Document, name: str) -> Site:
    """The site that one table of a document describes."""
    table = document.data[name]
    site_type = deciding_word(table, "type") if isinstance(table, dict) else ""
    if site_type not in CELL_TYPES + ROOM_TYPES:
        problem = Finding.of_input(
            "a site is a [table] with a known type",
            fix=f"give it a type: {suggest(site_type, CELL_TYPES + ROOM_TYPES)}",
            key=f"{name}.type",
        )
        raise InputError.of(document.locate([problem]))
    return document.validate(site_model(site_type), name)


def deciding_word(table: dict[str, object], key: str) -> str:
    """Read and normalise the value that selects a model, such as `kind` or `type`."""
    value = next((value for name, value in table.items() if name.lower() == key), "")
    return "-".join(str(value).lower().replace("_", " ").split())


def manifest_among(names: Iterable[str]) -> str | None:
    """The name of a folder's manifest, to which an editor may have added `.txt`."""
    found = (n for n in names if n.lower() in (MANIFEST_NAME, f"{MANIFEST_NAME}.txt"))
    return min(found, key=len, default=None)


def find_campaigns(
    labs: Sequence[Lab], *, may_be_new: bool = False
) -> tuple[dict[str, Campaign], list[Finding]]:
    """The labs' campaigns by id, and the problems of each `sites.toml`.

    If a lab `may_be_new`, it needs no campaign once it has a TOML file at its top.
    """
    campaigns: dict[str, Campaign] = {}
    problems = []
    for lab in labs:
        if sum(other.name == lab.name for other in labs) > 1:
            raise InputError(f'two labs are named "{lab.name}"', fix="give each as NAME=LOCATION")
        found, of_sites = _in_lab(lab, f"{lab.name}:" if len(labs) > 1 else "")
        if not found and not (may_be_new and any(n.endswith(".toml") for n in lab.names(""))):
            raise InputError(
                f"no folder here holds a {MANIFEST_NAME}",
                file=lab.location,
                fix="write one with `emcflow init FOLDER --kind KIND`, or try `emcflow demo`",
            )
        campaigns |= {campaign.id: campaign for campaign in found}
        problems += of_sites
    return campaigns, problems


def _in_lab(lab: Lab, prefix: str) -> tuple[list[Campaign], list[Finding]]:
    sites, equipment, campaigns = Sites(lab, prefix), LabEquipment(lab, prefix), []
    formats = LabFormats(lab, prefix)

    def refused(folder: str, error: OSError) -> None:
        document = Document(prefix + folder, "", {})
        campaigns.append(Campaign(prefix + folder, lab, prefix, folder, document, is_closed=True))
        with campaigns[-1].catching():
            message = f"the folder cannot be listed ({error.strerror})"
            raise InputError(message, fix="let the account that runs emcflow read it")

    for folder, names in lab.walk(refused):
        if manifest := manifest_among(names):
            path = f"{folder}/{manifest}".lstrip("/")
            campaigns.append(_read(lab, prefix, path, sites, equipment, formats))
    problems = sites.problems + equipment.problems + formats.problems
    return campaigns + _implied(lab, prefix, campaigns, sites), problems


def read_campaign(lab: Lab, path: str) -> Campaign:
    """The one campaign whose manifest is at `path`, without searching the lab."""
    return _read(lab, "", path, Sites(lab, ""), LabEquipment(lab, ""), LabFormats(lab, ""))


def _read(
    lab: Lab, prefix: str, path: str, sites: Sites, equipment: LabEquipment, formats: LabFormats
) -> Campaign:
    folder, empty = posixpath.dirname(path), Document(prefix + path, "", {})
    campaign = Campaign(prefix + (folder or lab.name), lab, prefix, folder, empty)
    with campaign.catching():
        campaign.document = read_document(lab, path, prefix + path)
        _validate(campaign, sites, equipment, formats)
    return campaign


def _validate(
    campaign: Campaign,
    sites: Sites,
    equipment: LabEquipment | None = None,
    formats: LabFormats | None = None,
) -> None:
    kind = deciding_word(campaign.document.data, "kind")
    if kind not in KINDS:
        fix = suggest(kind, KINDS)
        if not kind:
            raise InputError.of([missing_key("kind", fix)])
        raise InputError(f'"{kind}" is not a campaign kind', key="kind", fix=fix)
    campaign.kind = kind
    model = KINDS[kind].manifest
    if equipment:
        campaign.equipment = equipment
        campaign.document = equipment.fill_in(campaign.document, campaign.folder, model)
    if formats:
        campaign.document = formats.fill_in(campaign.document)
    document = campaign.document
    with campaign.catching():
        campaign.manifest = document.validate(model)
    campaign.manifest = campaign.manifest or document.salvage(model)
    types = " or ".join(model.site_types)
    named = next((value for key, value in document.data.items() if key.lower() == "site"), None)
    if named is None:
        if types:
            fix = f"name a site of type {types} from sites.toml"
            raise InputError.of([missing_key("site", fix)])
        return
    name, site = sites.get(str(named), "site")
    if types and site.type not in model.site_types:
        raise InputError(
            f'"{name}" is of type {site.type}', key="site", fix=f"{kind} needs type {types}"
        )
    campaign.site_id, campaign.site = campaign.prefix + name, site


def _implied(lab: Lab, prefix: str, written: list[Campaign], sites: Sites) -> list[Campaign]:
    """The campaigns that are created automatically, without a manifest in the lab."""
    peers = {
        campaign.id.removeprefix(prefix): Peer(
            campaign.manifest,
            campaign.site_id and campaign.site_id.removeprefix(prefix),
            campaign.site,
        )
        for campaign in written
        if campaign.manifest
    }
    taken, found = {campaign.id for campaign in written}, []
    for kind in KINDS.values():
        for name, data in (kind.manifest.implied(peers) if kind.implied else {}).items():
            if prefix + name in taken:
                continue
            document = Document(f"{prefix}{name} (automatic)", tomlkit.dumps(data), data)
            campaign = Campaign(prefix + name, lab, prefix, name, document)
            with campaign.catching():
                _validate(campaign, sites)
            found.append(campaign)
    return found
