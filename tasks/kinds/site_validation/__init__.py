"""`site-validation`: does an emission test site behave as an ideal one?"""

from emcflow.tasks.context import Step
from emcflow.tasks.kinds.site_validation import coverage, ingest, positions

STEPS = (
    Step("ingest", ingest.ingest),
    Step("positions", positions.judge_positions),
    Step("coverage", coverage.check_coverage),
)
