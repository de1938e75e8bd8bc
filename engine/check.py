"""`emcflow check`: every problem of a lab at once, with nothing written."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from emcflow.engine.discovery import Campaign, find_campaigns
from emcflow.engine.evaluation import evaluate_jobs
from emcflow.engine.job import Fault, Job, read_planned
from emcflow.engine.letterhead import read_letterhead
from emcflow.engine.plan import make_inputs, make_plan
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import RawFile
from emcflow.schemas.findings import Finding
from emcflow.storage.hashes import Hashes
from emcflow.storage.labs import Lab
from emcflow.tasks.context import Context
from emcflow.tasks.registry import KINDS


@dataclass(frozen=True)
class CheckReport:
    """What would stop a run from processing a campaign."""

    campaigns: int
    faults: dict[str, Fault]
    problems: tuple[Finding, ...]
    """Faults in `sites.toml` or `lab.toml` that stop no campaign."""


def check_labs(labs: Sequence[Lab]) -> CheckReport:
    """Evaluate every campaign in memory, and collect what stops any of them."""
    campaigns, problems = find_campaigns(labs)
    plan = make_plan(campaigns, Hashes(), {})
    outcomes = evaluate_jobs(list(plan.jobs.values()), plan.faults)
    faults = plan.faults | {job.campaign: f for job, f in outcomes if isinstance(f, Fault)}
    for name, fault in faults.items():
        if name in plan.faults or fault.state == "blocked":
            more = faults_in_files(campaigns[name])
            faults[name] = replace(fault, problems=tuple(dict.fromkeys((*fault.problems, *more))))
    try:
        read_letterhead(labs[0])
    except InputError as error:
        problems += error.problems
    listed = {problem for fault in faults.values() for problem in fault.problems}
    others = tuple(problem for problem in problems if problem not in listed)
    return CheckReport(len(campaigns), dict(sorted(faults.items())), others)


def faults_in_files(campaign: Campaign) -> list[Finding]:
    """Read the files of a campaign that another error has stopped, and list their problems."""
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
