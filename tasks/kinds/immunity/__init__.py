"""`immunity`: a test plan from a validation, and the comparison of the logged test with it."""

from emcflow.schemas.errors import InputError
from emcflow.schemas.manifests.immunity import Immunity
from emcflow.tasks.context import Context, Step, Tables
from emcflow.tasks.kinds.immunity import performance, plan, power_log, run, stirred_plan


def ingest(context: Context[Immunity]) -> Tables:
    """Read the log of the test, in the form that this type of facility writes."""
    manifest = context.manifest
    is_stirred = bool(context.site and context.site.type == "reverberation")
    if is_stirred and not manifest.loading:
        raise InputError(
            "a test in a reverberation chamber needs the EUT's loading",
            key="site",
            fix='log the chamber with the EUT inside, and add loading = "<file>"',
        )
    if manifest.loading and not is_stirred:
        message = f"{manifest.site} is not a reverberation chamber"
        raise InputError(message, key="loading", fix="remove this key, or correct site")
    return power_log.read_turn_log(context) if is_stirred else power_log.read_logs(context)


def make_plan(context: Context[Immunity]) -> Tables:
    """Make the test plan, and check that the facility and the amplifier can carry it out."""
    loading = context.manifest.loading
    return stirred_plan.make_plan(context, loading) if loading else plan.make_plan(context)


STEPS = (
    Step("ingest", ingest),
    Step("test plan", make_plan),
    Step("run against plan", run.compare_run),
    Step("performance criterion", performance.judge_performance),
)
