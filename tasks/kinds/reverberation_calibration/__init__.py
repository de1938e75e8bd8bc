"""`reverberation-calibration`: is the stirred field uniform, and what are the chamber's factors?"""

from emcflow.tasks.context import Step
from emcflow.tasks.kinds.reverberation_calibration import factors, ingest, plausibility, uniformity

STEPS = (
    Step("ingest", ingest.ingest),
    Step("factors", factors.factors),
    Step("uniformity", uniformity.uniformity),
    Step("plausibility", plausibility.check_plausibility),
)
