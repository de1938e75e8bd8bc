"""A dry run: every problem of a lab at once, with nothing written."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from emcflow.engine import progress
from emcflow.engine.discovery import Campaign, find_campaigns
from emcflow.engine.job import Fault, Job
from emcflow.engine.letterhead import read_letterhead
from emcflow.engine.plan import make_inputs, make_plan
from emcflow.engine.publication import read_planned
from emcflow.engine.steps import compute, fault_of
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import RawFile
from emcflow.schemas.findings import Finding
from emcflow.schemas.result import Result
from emcflow.storage.hashes import Hashes
from emcflow.storage.labs import Lab
from emcflow.tasks.context import Context
from emcflow.tasks.registry import KINDS


@dataclass(frozen=True)
class CheckReport:
    """What a run would stumble over."""

    campaigns: int
    faults: dict[str, Fault]
    problems: tuple[Finding, ...]
    """Faults in `sites.toml` or `lab.toml` that stop no campaign."""


def check_labs(labs: Sequence[Lab]) -> CheckReport:
    """Compute every campaign in memory, keeping a result only while another needs it."""
    campaigns, problems = find_campaigns(labs)
    plan = make_plan(campaigns, Hashes(), {})
    faults, results = dict(plan.faults), dict[str, Result]()
    users = Counter(name for job in plan.jobs.values() for name in job.needs)
    for done, (name, job) in enumerate(plan.jobs.items()):
        progress.say(name)
        progress.advance(done, len(plan.jobs))
        if blocked := job.blocked(faults):
            faults[name] = blocked
            continue
        try:
            results[name] = _compute(job, results)
        except Exception as error:
            faults[name] = fault_of(error, job.inputs)
        users.subtract(job.needs)
        results = {kept: result for kept, result in results.items() if users[kept]}
    for name, fault in faults.items():
        if name in plan.faults or fault.state == "blocked":
            more = faults_in_files(campaigns[name])
            faults[name] = replace(fault, problems=tuple(dict.fromkeys((*fault.problems, *more))))
    try:
        read_letterhead(labs[0])
    except InputError as error:
        problems += error.problems
    told = {problem for fault in faults.values() for problem in fault.problems}
    untold = tuple(problem for problem in problems if problem not in told)
    return CheckReport(len(campaigns), dict(sorted(faults.items())), untold)


def _compute(job: Job, results: dict[str, Result]) -> Result:
    load = partial(read_planned, job)
    record, tables = compute(job.inputs, load, lambda used: results.get(used.campaign))
    return Result(record, tables.__getitem__)


def faults_in_files(campaign: Campaign) -> list[Finding]:
    """What ingest finds in the files of a campaign that something else has stopped already."""
    if campaign.manifest is None:
        return []
    inputs = make_inputs(campaign, {})
    job = Job(inputs, "", campaign.lab, campaign.prefix)

    def load(name: str) -> RawFile:
        if name not in inputs.files:
            raise InputError("the plan has named this file as missing")
        return read_planned(job, name)

    try:
        KINDS[inputs.kind].steps[0].run(Context(inputs, campaign.manifest, campaign.site, load, {}))
    except InputError as error:
        return [problem for problem in error.problems if problem.file]
    except (KeyError, OSError):  # it needs an upstream result, or a file that cannot be opened
        pass
    return []
