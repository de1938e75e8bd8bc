"""Kind `hemp`: the pulse of a HEMP simulator against its tolerances (IEC 61000-4-20, Annex C)."""

from emcflow.tasks.context import Step
from emcflow.tasks.kinds.hemp.completeness import check_completeness
from emcflow.tasks.kinds.hemp.ingest import ingest
from emcflow.tasks.kinds.hemp.measures import measure_pulses
from emcflow.tasks.kinds.hemp.plan import plan_exposures
from emcflow.tasks.kinds.hemp.spectrum import check_spectrum
from emcflow.tasks.kinds.hemp.tolerances import check_tolerances

STEPS = (
    Step("ingest", ingest),
    Step("pulse measures", measure_pulses),
    Step("completeness", check_completeness),
    Step("tolerances", check_tolerances),
    Step("spectrum", check_spectrum),
    Step("exposure plan", plan_exposures),
)
