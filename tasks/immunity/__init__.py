"""`immunity`: a test plan from a validation, and the logged test against that plan."""

from emcflow.tasks.context import Step
from emcflow.tasks.immunity import performance, plan, power_log

STEPS = (
    Step("ingest", power_log.ingest),
    Step("test plan", plan.make_plan),
    Step("run against plan", power_log.compare_run),
    Step("performance criterion", performance.judge_performance),
)
