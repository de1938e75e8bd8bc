"""The steps of a `correlation-study` campaign."""

from emcflow.tasks.context import Step
from emcflow.tasks.kinds.correlation_study.common_lines import match_lines
from emcflow.tasks.kinds.correlation_study.consistency import round_robin
from emcflow.tasks.kinds.correlation_study.factor import correction_factor, leave_one_out

STEPS = (
    Step("match lines", match_lines),
    Step("correction factor", correction_factor),
    Step("round robin", round_robin),
    Step("leave one cell out", leave_one_out),
)
