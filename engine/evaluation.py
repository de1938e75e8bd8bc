"""Evaluating a plan's jobs in memory, for whatever must not write to a store."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from emcflow.engine import progress
from emcflow.engine.job import Fault, Job, read_planned
from emcflow.engine.steps import evaluate, fault_of
from emcflow.schemas.result import Result
from emcflow.schemas.store_records import Inputs, Upstream


def evaluate_jobs(
    jobs: Sequence[Job],
    faults: Mapping[str, Fault],
    stored: Callable[[Upstream], Result | None] = lambda _used: None,
    inputs_of: Callable[[Job], Inputs] = lambda job: job.inputs,
) -> Iterator[tuple[Job, Result | Fault]]:
    """Each job with its result, or with the fault that stops it.

    The jobs come after those that they depend on. `faults` are those of the plan, and `stored`
    gives the results that are not among the jobs. A result is kept only while a job needs it.
    """
    stopped, results = dict(faults), dict[str, Result]()
    chains = _chains(jobs)
    users = Counter(name for chain in chains.values() for name in chain)

    def result_of(used: Upstream) -> Result | None:
        return results.get(used.campaign) or stored(used)

    for done, job in enumerate(jobs):
        progress.say(job.campaign)
        progress.advance(done, len(jobs))
        outcome = job.blocked(stopped) or _outcome(job, inputs_of(job), result_of)
        if isinstance(outcome, Fault):
            stopped[job.campaign] = outcome
        else:
            results[job.campaign] = outcome
        yield job, outcome
        users.subtract(chains[job.campaign])
        results = {name: result for name, result in results.items() if users[name]}


def _outcome(
    job: Job, inputs: Inputs, result_of: Callable[[Upstream], Result | None]
) -> Result | Fault:
    """One job's result under its planned key, or what to tell the user in its place."""
    try:
        result = evaluate(inputs, partial(read_planned, job), result_of)
    except Exception as error:
        return fault_of(error, job.inputs)
    return Result(result.record.model_copy(update={"key": job.key}), result.table)


def _chains(jobs: Sequence[Job]) -> dict[str, set[str]]:
    """For each job, all that it depends on, however indirectly: `same_data` compares them all."""
    chains: dict[str, set[str]] = {}
    for job in jobs:
        chains[job.campaign] = job.needs.union(*(chains.get(name, ()) for name in job.needs))
    return chains
