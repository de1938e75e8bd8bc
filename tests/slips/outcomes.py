"""Computing one campaign in memory, and asserting that the right check caught its slip.

Each slip states what must catch it:

    "signal_level"               this check of the campaign
    "val:uniformity"             this check of the campaign `val`, which it depends on
    Refused("comes twice")       a refusal whose message contains these words
    ("validation", "val:...")    all of these

Other checks may find the slip too.
"""

from dataclasses import dataclass
from functools import partial

from emcflow.engine.discovery import find_campaigns
from emcflow.engine.job import read_planned
from emcflow.engine.plan import make_plan
from emcflow.engine.steps import evaluate
from emcflow.schemas.errors import InputError
from emcflow.storage.hashes import Hashes
from emcflow.storage.lab_address import open_lab


@dataclass(frozen=True)
class Refused:
    words: str


@dataclass
class Outcome:
    """A campaign, with the records and refusals of itself and of all that it depends on."""

    campaign: str
    records: dict
    refusals: list

    @property
    def record(self):
        assert self.campaign in self.records, f"refused: {self.refusals}"
        return self.records[self.campaign]

    def causes(self, campaign):
        """The checks that did not pass for a reason of their own."""
        verdicts = self.records[campaign].verdicts
        return {v.check: v for v in verdicts if v.status != "pass" and not v.follows}

    def assert_caught(self, by):
        if isinstance(by, Refused):
            assert self.campaign not in self.records, f"not refused: {self.record.headline}"
            found = [problem for problem in self.refusals if by.words in str(problem)]
            assert found, f"refused for another reason: {self.refusals}"
            assert all(problem.fix for problem in found)
            return
        assert self.record.status != "pass", self.record.headline
        for name in (by,) if isinstance(by, str) else by:
            campaign, _, check = name.rpartition(":")
            causes = self.causes(campaign or self.campaign)
            assert check in causes, f"{name} did not catch it, but {sorted(causes)} did"
            assert causes[check].remedy


class Evaluator:
    """Computes campaigns, and keeps each result for the later cases that have the same inputs."""

    def __init__(self):
        self.results, self.costly = {}, {}

    def kept(self, key, make):
        """As `Cache.kept`, so that a bench is solved once."""
        if key not in self.costly:
            self.costly[key] = make()
        return self.costly[key]

    def tell_progress(self, *_):
        pass

    def outcome(self, folder, campaign):
        """Only an `InputError` counts as a refusal. Any other exception fails the test."""
        plan = make_plan(find_campaigns([open_lab(folder)])[0], Hashes(), {})
        needed, results = plan.needed_for(campaign), {}
        faults = [fault for name, fault in plan.faults.items() if name in needed]
        refusals = [p for fault in faults if fault.state != "blocked" for p in fault.problems]
        for name, job in plan.jobs.items():
            if name in needed and all(u.campaign in results for u in job.inputs.upstream.values()):
                try:
                    results[name] = self._result(job, results)
                except InputError as error:
                    refusals += error.problems
        return Outcome(campaign, {name: one.record for name, one in results.items()}, refusals)

    def _result(self, job, results):
        if job.key not in self.results:
            load = partial(read_planned, job)
            self.results[job.key] = evaluate(
                job.inputs, load, lambda u: results.get(u.campaign), cache=self
            )
        return self.results[job.key]
