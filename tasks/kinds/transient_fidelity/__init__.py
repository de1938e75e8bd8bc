"""Kind `transient-fidelity`: the shape of a transient over a grid (IEC 61000-4-20, Annex I)."""

from emcflow.tasks.context import Step
from emcflow.tasks.kinds.transient_fidelity.conditions import check_conditions
from emcflow.tasks.kinds.transient_fidelity.correlation import correlate
from emcflow.tasks.kinds.transient_fidelity.ingest import ingest

STEPS = (
    Step("ingest", ingest),
    Step("conditions", check_conditions),
    Step("correlation", correlate),
)
