"""One campaign to compute, and what can stop it."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from emcflow.schemas.errors import IncompleteError, InUseError
from emcflow.schemas.files import RawFile
from emcflow.schemas.findings import Finding
from emcflow.schemas.store_records import Inputs, State
from emcflow.storage.labs import Lab


@dataclass(frozen=True)
class Job:
    """One campaign to compute. It is small, so that it can be sent to a worker."""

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
        """The ids of the campaigns that must be processed before this one."""
        used = (*self.inputs.upstream.values(), *self.inputs.later.values())
        return {upstream.campaign for upstream in used if upstream.key}

    def tolerates(self, campaign: str, fault: "Fault | None") -> bool:
        """Whether the job can run despite a fault: a later validation's bad input only warns."""
        return bool(fault and fault.lasting and campaign in self.inputs.later)

    def blocked(self, faults: Mapping[str, "Fault | None"]) -> "Fault | None":
        """The job's own fault, if a campaign that it needs has stopped it."""
        found = {name: fault for name in sorted(self.needs) if (fault := faults.get(name))}
        broken = {name: fault for name, fault in found.items() if not self.tolerates(name, fault)}
        return blocked_by(broken, self.inputs.manifest_path, self.inputs.kind) if broken else None

    def fault(self, message: str, fix: str = "run again") -> "Fault":
        """A temporary error that is caused by the machine, and not by the campaign's input."""
        return Fault(
            "error", (Finding.of_input(message, fix=fix),), self.inputs.kind, transient=True
        )


@dataclass(frozen=True)
class Fault:
    """Why a campaign has no current result."""

    state: State
    problems: tuple[Finding, ...]
    kind: str | None = None
    incomplete: bool = False
    """An upload in progress would cause the same fault."""
    upstream: tuple[str, ...] = ()
    """The campaigns that block it."""
    lasting: bool = False
    """The same inputs will always cause this fault."""
    transient: bool = False
    """It is caused by the machine or the network, so a later attempt may succeed."""
    in_use: bool = False
    """Another program has one of its files open."""

    @classmethod
    def of(
        cls, errors: Sequence[Exception], problems: tuple[Finding, ...], kind: str | None
    ) -> Self:
        """The fault of a campaign that these errors have stopped."""
        in_use = any(isinstance(error, InUseError) for error in errors)
        incomplete = all(isinstance(error, IncompleteError) for error in errors)
        transient = any(isinstance(error, OSError | MemoryError) for error in errors)
        state: State = "waiting" if in_use and incomplete else "error"
        return cls(state, problems, kind, incomplete, transient=transient, in_use=in_use)


def blocked_by(upstream: Mapping[str, Fault], manifest_path: str, kind: str | None) -> Fault:
    """The fault of a campaign that depends on campaigns without a current result."""
    problem = Finding.of_input(
        f"it depends on {', '.join(upstream)}, which could not be processed",
        file=manifest_path,
        fix="correct that first",
    )
    lasting = all(fault.lasting for fault in upstream.values())
    return Fault("blocked", (problem,), kind, upstream=tuple(upstream), lasting=lasting)


def read_planned(job: Job, name: str) -> RawFile:
    """A file from the lab, which must still be the one that the plan hashed."""
    planned = job.inputs.files[name]
    try:
        data = job.lab.read(planned.path.removeprefix(job.prefix))
    except FileNotFoundError:
        data = None
    if data is None or hashlib.sha256(data).hexdigest() != planned.sha256:
        raise IncompleteError(
            "the file changed while it was being read",
            file=planned.path,
            fix="run again once it is complete",
        )
    return RawFile(planned.path, data, planned.sha256)
