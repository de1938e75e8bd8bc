"""Running a kind's steps on given inputs, in memory."""

import os
import platform
import traceback
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache, partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from emcflow.engine.discovery import describe_os_error
from emcflow.engine.job import Fault
from emcflow.engine.toml_document import Document
from emcflow.schemas.errors import EmcflowError, InputError, InUseError, StoreError
from emcflow.schemas.files import Load
from emcflow.schemas.findings import Finding
from emcflow.schemas.result import Result
from emcflow.schemas.sites import site_model
from emcflow.schemas.store_records import Inputs, Record, TableRecord, Upstream
from emcflow.schemas.table import VERDICTS
from emcflow.schemas.table_validation import validated
from emcflow.schemas.version import VERSION
from emcflow.storage.cache import Cache
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.plausibility.facilities import check_facility
from emcflow.tasks.common.plausibility.keys import check_keys
from emcflow.tasks.common.plausibility.powers import check_powers
from emcflow.tasks.common.rules.conclusion import headline, withhold_passes
from emcflow.tasks.common.rules.equipment import check_equipment
from emcflow.tasks.common.rules.file_reading import check_file_reading
from emcflow.tasks.common.rules.inheritance import check_other_upstream
from emcflow.tasks.common.same_data.check import check_same_data
from emcflow.tasks.context import Context, Step, Tables
from emcflow.tasks.registry import KINDS

RunStep = Callable[[str, Callable[[], None]], None]
"""Runs one named piece of work: at once, or as an orchestrator's task. It may retry the work."""

DEBUG_VARIABLE = "EMCFLOW_DEBUG"


def run_at_once(_name: str, work: Callable[[], None]) -> None:
    """The `RunStep` of a run without an orchestrator."""
    work()


def evaluate(
    inputs: Inputs,
    load: Load,
    result_of: Callable[[Upstream], Result | None],
    run_step: RunStep = run_at_once,
    cache: Cache | None = None,
) -> Result:
    """Evaluate one campaign in memory. Every result that emcflow gives comes from here.

    `load` gives its files, and `result_of` the results that it depends on.
    """
    kind = KINDS[inputs.kind]
    context = Context(
        inputs=inputs,
        manifest=kind.manifest.model_validate(inputs.manifest),
        site=site_model(inputs.site["type"]).model_validate(inputs.site) if inputs.site else None,
        load=load,
        upstream={name: _validating(result_of, used) for name, used in inputs.upstream.items()},
        later={name: result_of(used) for name, used in inputs.later.items()},
    )
    if cache:
        software = f"{VERSION} {library_versions()}"
        context.kept = lambda key, make: cache.kept(f"{software} {key}", make)
        context.progress = cache.tell_progress
    for step in kind.steps:
        run_step(step.name, partial(_run, step, context))
    _run(Step("rules", partial(_apply_rules, result_of=result_of)), context)
    cells = {name: [vars(v)[name] for v in context.verdicts] for name in VERDICTS.columns}
    numbers = {name: np.array(cells[name], dtype=float) for name in ("value", "bound")}
    texts = {name: pd.array(cells[name], "string") for name in cells.keys() - numbers.keys()}
    verdicts = pd.DataFrame(cells | numbers | texts, copy=False)
    tables = {**context.tables, "verdicts": validate(inputs.kind, "verdicts", verdicts)}
    record = Record(
        key=inputs.key(),
        inputs=inputs,
        computed_at=datetime.now(UTC),
        libraries=library_versions(),
        verdicts=tuple(context.verdicts),
        headline=headline(context),
        facts={name: _plain(value) for name, value in context.facts.items()},
        notes=tuple(context.notes),
        instruments=context.instruments,
        tables={name: TableRecord(rows=len(frame)) for name, frame in tables.items()},
        exceptions=tuple(context.exceptions),
    )
    return Result(record, tables.__getitem__)


def _run(step: Step[Any], context: Context[Any]) -> None:
    verdicts_before = len(context.verdicts)
    try:
        for name, frame in step.run(context).items():
            context.tables[name] = validate(context.inputs.kind, name, frame)
    except Exception:
        del context.verdicts[verdicts_before:]  # so that a retry starts clean
        raise


def _apply_rules(context: Context[Any], result_of: Callable[[Upstream], Result | None]) -> Tables:
    check_keys(context)
    check_facility(context)
    check_powers(context)
    check_same_data(context, result_of)
    for check, findings in context.findings.items():
        context.judge(check, findings, "", clause=OWN_RULE)
    check_file_reading(context)
    check_equipment(context)
    check_other_upstream(context)
    return withhold_passes(context)


def _plain(value: Any) -> Any:
    """A numpy scalar as Python's own, so that a count does not turn into a float."""
    return value.item() if hasattr(value, "item") else value


def validate(kind: str, name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The table, if it meets its schema."""
    schema = VERDICTS if name == "verdicts" else KINDS[kind].tables[name]
    return validated(name, schema, frame)


def _validating(result_of: Callable[[Upstream], Result | None], used: Upstream) -> Result:
    """An upstream result, whose tables are checked as they are read."""
    if (result := result_of(used)) is None:
        raise StoreError(f"The result of {used.campaign} is missing. Run `emcflow verify`.")
    return Result(result.record, lambda name: validate(result.kind, name, result.table(name)))


@lru_cache
def library_versions() -> dict[str, str]:
    """Versions of what does the arithmetic."""
    names = ("numpy", "scipy", "pandas", "pyarrow", "pandera")
    return {"python": platform.python_version(), **{name: version(name) for name in names}}


def fault_of(error: Exception, inputs: Inputs) -> Fault:
    """What to tell the user about a campaign that could not be computed."""
    if isinstance(error, InputError):
        problems = error.problems
    elif isinstance(error, EmcflowError):
        problems = (Finding.of_input(str(error)),)
    elif isinstance(error, OSError):
        fix = "check the disk and the permissions, then run again"
        problems = (Finding.of_input(describe_os_error(error), fix=fix),)
    elif os.environ.get(DEBUG_VARIABLE):
        raise error
    else:
        place = traceback.extract_tb(error.__traceback__)[-1]
        message = f"emcflow failed in {place.name} ({type(error).__name__}: {error})"
        problems = (
            Finding.of_input(message, fix=f"report this; {DEBUG_VARIABLE}=1 gives a traceback"),
        )
    lasting = isinstance(error, InputError) and not isinstance(error, InUseError)
    located = Document(inputs.manifest_path, inputs.manifest_text, {}).locate(problems)
    return replace(Fault.of([error], located, inputs.kind), lasting=lasting)
