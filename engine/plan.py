"""From labs to an ordered list of jobs, each with the key of the result that it must give."""

import posixpath
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

from emcflow.engine.discovery import MANIFEST_NAME, Campaign, discover
from emcflow.engine.later_validations import later_checks
from emcflow.schemas.errors import IncompleteError, InputError, Problem, suggest
from emcflow.schemas.files import FileName
from emcflow.schemas.manifest import Manifest, Peer, Reference
from emcflow.schemas.model import find
from emcflow.schemas.records import FileRecord, Inputs, Pointer, State, Upstream
from emcflow.schemas.version import VERSION
from emcflow.storage.hashes import Hashes
from emcflow.storage.labs import Lab
from emcflow.tasks.registry import KINDS

MAX_FILE_BYTES = 2 << 30


@dataclass(frozen=True)
class Job:
    """One campaign to compute. Small, and sent to workers as it is."""

    inputs: Inputs
    key: str
    lab: Lab
    prefix: str = ""

    @property
    def campaign(self) -> str:
        """The campaign's id."""
        return self.inputs.campaign

    @property
    def needs(self) -> set[str]:
        """Ids of the campaigns that must be dealt with before it."""
        used = (*self.inputs.upstream.values(), *self.inputs.later.values())
        return {upstream.campaign for upstream in used if upstream.key}

    def blockers(self, fault_of: Callable[[str], "Fault | None"]) -> dict[str, "Fault"]:
        """Those of them that stop it. A later check with bad input only becomes a doubt."""
        faults = {name: fault for name in sorted(self.needs) if (fault := fault_of(name))}
        return {n: f for n, f in faults.items() if not (f.lasting and n in self.inputs.later)}


@dataclass(frozen=True)
class Fault:
    """Why a campaign has no current result."""

    state: State
    problems: tuple[Problem, ...]
    kind: str | None = None
    incomplete: bool = False
    """An upload in progress would look the same."""
    upstream: tuple[str, ...] = ()
    """The campaigns that block it."""
    lasting: bool = False
    """The same inputs will always end so."""


@dataclass
class Plan:
    """Every campaign found, as a job or a fault. Jobs come after those that they build on."""

    jobs: dict[str, Job] = field(default_factory=dict)
    faults: dict[str, Fault] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    """Faults in the labs' own files, whether or not a campaign is stopped by them."""
    campaigns: dict[str, Campaign] = field(default_factory=dict)


def blocked_by(upstream: Mapping[str, Fault], manifest_path: str, kind: str | None) -> Fault:
    """The fault of a campaign that builds on ones without a current result."""
    problem = Problem(
        f"it builds on {', '.join(upstream)}, which could not be processed",
        file=manifest_path,
        fix="mend that first",
    )
    lasting = all(fault.lasting for fault in upstream.values())
    return Fault("blocked", (problem,), kind, upstream=tuple(upstream), lasting=lasting)


def make_plan(labs: Sequence[Lab], hashes: Hashes, pointers: Mapping[str, Pointer]) -> Plan:
    """Read the labs' manifests and hash their files. `pointers` are the store's, if any."""
    plan = Plan()
    campaigns = plan.campaigns = _discover_all(labs, plan)
    peers = {name: peer for name, c in campaigns.items() if (peer := c.peer)}
    links = {
        name: _links(campaign, campaigns, peers, pointers.get(name))
        for name, campaign in campaigns.items()
    }
    later = later_checks(peers, links)
    for name in _order(campaigns, {n: [*links[n].values(), *later[n]] for n in campaigns}):
        campaign = campaigns[name]
        files = find_files(campaign, hashes)
        if campaign.problems:
            problems = tuple(dict.fromkeys(campaign.problems))
            plan.faults[name] = Fault("error", problems, campaign.kind, campaign.only_incomplete)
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
            inputs = make_inputs(campaign, files, upstream).model_copy(update={"later": checks})
            plan.jobs[name] = Job(inputs, inputs.key(), campaign.lab, campaign.prefix)
    return plan


def _discover_all(labs: Sequence[Lab], plan: Plan) -> dict[str, Campaign]:
    campaigns: dict[str, Campaign] = {}
    for lab in labs:
        if sum(other.name == lab.name for other in labs) > 1:
            raise InputError(f'two labs are named "{lab.name}"', fix="give each as NAME=LOCATION")
        found, problems = discover(lab, f"{lab.name}:" if len(labs) > 1 else "")
        if not found:
            raise InputError(
                f"no folder here holds a {MANIFEST_NAME}",
                file=lab.location,
                fix="write one with `emcflow init FOLDER --kind KIND`, or try `emcflow demo`",
            )
        campaigns |= {campaign.id: campaign for campaign in found}
        plan.problems += problems
    return campaigns


def _links(
    campaign: Campaign,
    campaigns: Mapping[str, Campaign],
    peers: Mapping[str, Peer],
    pointer: Pointer | None,
) -> dict[str, str]:
    """What a campaign builds on: from the name that it uses to the id."""
    manifest, links = campaign.manifest, {}
    if manifest is None:
        return {}
    for key, reference in find(manifest, Reference):
        with campaign.catching(key):
            links[str(reference)] = _resolve(reference, campaign, campaigns)
    if type(manifest).choose is not Manifest.choose:
        chosen = []
        with campaign.catching():
            chosen = manifest.choose(campaign.site_id, peers)
        # A member whose manifest has become unreadable must block, and not just drop out.
        before = pointer.summary.upstream if chosen and pointer and pointer.summary else ()
        unreadable = [name for name in before if name in campaigns and campaigns[name].problems]
        links |= {name: name for name in [*chosen, *unreadable] if name != campaign.id}
    return links


def _resolve(reference: str, campaign: Campaign, campaigns: Mapping[str, Campaign]) -> str:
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
    """Ids, upstream first. The campaigns of a cycle get that as their problem."""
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


def find_files(campaign: Campaign, hashes: Hashes) -> dict[str, FileRecord]:
    """The files that a manifest names. Each one that is missing becomes a problem."""
    files = {}
    for key, named in find(campaign.manifest, FileName):
        with campaign.catching(key):
            found = campaign.lab.find(campaign.folder, named.file)
            if found.size_bytes > MAX_FILE_BYTES:
                raise InputError(f"{found.path} is over 2 GiB", fix="export the sweep in bands")
            files[named.file] = FileRecord(
                path=campaign.prefix + found.path,
                sha256=hashes.of(campaign.lab, found),
                size_bytes=found.size_bytes,
            )
    return files


def make_inputs(
    campaign: Campaign, files: dict[str, FileRecord], upstream: dict[str, Upstream]
) -> Inputs:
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
        files=files,
        upstream=upstream,
    )
