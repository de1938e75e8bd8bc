"""From campaigns to an ordered list of jobs, each with the key of the result that it must give."""

import posixpath
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from graphlib import CycleError, TopologicalSorter

from emcflow.engine.discovery import Campaign
from emcflow.engine.job import Fault, Job, blocked_by
from emcflow.engine.later_validations import later_checks
from emcflow.engine.own_readers import reader_fingerprints
from emcflow.schemas.errors import MAX_PROBLEMS, IncompleteError, InputError, suggest
from emcflow.schemas.files import FileName
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifest import Manifest, Peer, Reference
from emcflow.schemas.model import find
from emcflow.schemas.store_records import CampaignState, FileRecord, Inputs, Upstream
from emcflow.schemas.version import VERSION
from emcflow.storage.hashes import LARGE_BYTES, Hashes
from emcflow.tasks.registry import KINDS

MAX_FILE_BYTES = 2 << 30


@dataclass
class Plan:
    """Every campaign found, as a job or a fault. Jobs come after those that they depend on."""

    jobs: dict[str, Job] = field(default_factory=dict)
    faults: dict[str, Fault] = field(default_factory=dict)

    def __contains__(self, campaign: str) -> bool:
        return campaign in self.jobs or campaign in self.faults

    def needed_for(self, campaign: str) -> set[str]:
        """A campaign's id, and those of all that it depends on, however indirectly."""
        if campaign not in (every := self.jobs.keys() | self.faults.keys()):
            raise InputError(f'there is no campaign "{campaign}"', fix=suggest(campaign, every))
        needed, found = set(), {campaign}
        while found:
            needed.add(name := found.pop())
            found.update(self.jobs[name].needs if name in self.jobs else self.faults[name].upstream)
            found -= needed
        return needed


def make_plan(
    campaigns: Mapping[str, Campaign], hashes: Hashes, pointers: Mapping[str, CampaignState]
) -> Plan:
    """Hash the campaigns' files, and follow their references. `pointers` are the store's."""
    plan = Plan()
    peers = {name: peer for name, c in campaigns.items() if (peer := c.peer)}
    links = {
        name: _links(campaign, campaigns, peers, pointers.get(name))
        for name, campaign in campaigns.items()
    }
    later = later_checks(peers, links)
    for name in _order(campaigns, {n: [*links[n].values(), *later[n]] for n in campaigns}):
        campaign = campaigns[name]
        find_files(campaign, hashes)
        if campaign.problems:
            problems = tuple(dict.fromkeys(campaign.problems))
            plan.faults[name] = Fault.of(campaign.errors, problems, campaign.kind)
        elif broken := sorted(set(links[name].values()) - plan.jobs.keys()):
            causes = {other: plan.faults[other] for other in broken}
            plan.faults[name] = blocked_by(causes, campaign.document.path, campaign.kind)
        else:
            upstream = {
                written: Upstream(campaign=target, key=plan.jobs[target].key)
                for written, target in links[name].items()
            }
            checks = {
                other: Upstream(
                    campaign=other, key=job.key if (job := plan.jobs.get(other)) else ""
                )
                for other in later[name]
            }
            inputs = make_inputs(campaign, upstream).model_copy(update={"later": checks})
            plan.jobs[name] = Job(inputs, inputs.key(), campaign.lab, campaign.prefix)
    return plan


def _links(
    campaign: Campaign,
    campaigns: Mapping[str, Campaign],
    peers: Mapping[str, Peer],
    pointer: CampaignState | None,
) -> dict[str, str]:
    """Map the names of the campaigns that a campaign depends on to their ids."""
    manifest, links = campaign.manifest, {}
    if manifest is None:
        return {}
    for key, reference in find(manifest, Reference):
        if len(campaign.problems) >= MAX_PROBLEMS:
            break
        with campaign.catching(key):
            links[str(reference)] = resolve(reference, campaign, campaigns)
    if type(manifest).choose is not Manifest.choose:
        chosen = []
        with campaign.catching():
            chosen = manifest.choose(campaign.site_id, peers)
        # A member whose manifest has become unreadable must block, and not just drop out.
        before = pointer.summary.upstream if chosen and pointer and pointer.summary else ()
        unreadable = [name for name in before if name in campaigns and campaigns[name].problems]
        links |= {name: name for name in [*chosen, *unreadable] if name != campaign.id}
    return links


def resolve(reference: str, campaign: Campaign, campaigns: Mapping[str, object]) -> str:
    """The id, among those of `campaigns`, that a name in a campaign's manifest stands for."""
    name = reference.replace("\\", "/").strip("/").removeprefix(f"{campaign.lab.name}:")
    if name.startswith(("./", "../")):
        name = posixpath.normpath(posixpath.join(campaign.folder, name))
    wanted = name if campaign.prefix and ":" in name else campaign.prefix + name
    if wanted in campaigns:
        return wanted
    alike = [other for other in campaigns if other.casefold() == wanted.casefold()]
    if len(alike) == 1:
        return alike[0]
    others = campaigns.keys() - {campaign.id}
    deeper = sorted(other for other in others if other.endswith((f"/{name}", f":{name}")))
    fix = f'did you mean "{deeper[0]}"?' if deeper else suggest(wanted, others)
    if ":" in name and not campaign.prefix:
        fix = "give that lab to the same run"
    raise IncompleteError(f'there is no campaign "{reference}"', fix=fix)


def _order(campaigns: Mapping[str, Campaign], links: Mapping[str, list[str]]) -> list[str]:
    """Sort the ids with upstream campaigns first. Each campaign in a cycle gets a problem."""
    graph = {name: sorted(set(targets)) for name, targets in links.items()}
    while True:
        try:
            return list(TopologicalSorter(graph).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            for name in set(cycle):
                graph[name] = []
                with campaigns[name].catching():
                    raise InputError(
                        f"the references form a cycle: {' -> '.join(cycle)}",
                        fix="remove one of them",
                    ) from None


def find_files(campaign: Campaign, hashes: Hashes) -> None:
    """Note the files that a manifest names. Each one that is missing becomes a problem."""
    hashing = []
    with ThreadPoolExecutor(4) as threads:
        for key, named in find(campaign.manifest, FileName):
            if len(campaign.problems) >= MAX_PROBLEMS:
                unchecked = Finding.of_input(
                    "the remaining files were not checked", campaign.document.path
                )
                campaign.problems.append(unchecked)  # each miss lists its folder again
                break
            with campaign.catching(key):
                found = campaign.lab.find(campaign.folder, named.file)
                if found.size_bytes > MAX_FILE_BYTES:
                    raise InputError(f"{found.path} exceeds 2 GiB", fix="export the sweep in bands")
                digest = partial(hashes.of, campaign.lab, found)
                sha256 = threads.submit(digest).result if found.size_bytes > LARGE_BYTES else digest
                hashing.append((key, named.file, found, sha256))
    for key, name, found, sha256 in hashing:
        with campaign.catching(key):
            path = campaign.prefix + found.path
            campaign.files[name] = FileRecord(
                path=path, sha256=sha256(), size_bytes=found.size_bytes
            )
    if campaign.equipment and campaign.manifest:
        with campaign.catching():
            entries = campaign.equipment.entries_for(campaign.manifest, campaign.files, hashes)
            campaign.register_entries = entries


def make_inputs(campaign: Campaign, upstream: dict[str, Upstream]) -> Inputs:
    """Everything that a campaign's result depends on."""
    kind = KINDS[campaign.kind or ""]
    return Inputs(
        campaign=campaign.id,
        kind=kind.name,
        method_version=kind.method_version,
        software_version=VERSION,
        manifest=campaign.document.data,
        manifest_path=campaign.document.path,
        manifest_text=campaign.document.text,
        site_id=campaign.site_id,
        site=campaign.site.model_dump(mode="json", exclude_none=True) if campaign.site else None,
        files=campaign.files,
        upstream=upstream,
        readers=reader_fingerprints() if campaign.files else {},
        register_entries=campaign.register_entries,
    )
