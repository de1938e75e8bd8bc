"""`chamber-calibration`: K = calculated field − measured field, for each polarisation."""

from emcflow.tasks.common.current_scan.current import retrieve_current
from emcflow.tasks.common.current_scan.field import calculate_field
from emcflow.tasks.context import Step
from emcflow.tasks.kinds.chamber_calibration.antenna import ingest
from emcflow.tasks.kinds.chamber_calibration.factor import chamber_factor

STEPS = (
    Step("ingest", ingest),
    Step("wire current", retrieve_current),
    Step("radiated field", calculate_field),
    Step("chamber factor", chamber_factor),
)
