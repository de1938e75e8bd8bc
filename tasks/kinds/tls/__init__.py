"""Kind `tls`: a transmission line system over a vehicle (ISO 11451-2, Annex B)."""

from emcflow.tasks.context import Step
from emcflow.tasks.kinds.tls.coupling import vehicle_coupling
from emcflow.tasks.kinds.tls.ingest import ingest
from emcflow.tasks.kinds.tls.resonances import chamber_resonances, remaining_frequencies
from emcflow.tasks.kinds.tls.set_up import check_set_up

STEPS = (
    Step("ingest", ingest),
    Step("chamber resonances", chamber_resonances),
    Step("test frequencies", remaining_frequencies),
    Step("coupling", vehicle_coupling),
    Step("set-up", check_set_up),
)
