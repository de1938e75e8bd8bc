"""`chamber-calibration`: K = calculated field − measured field, for each polarisation."""

from emcflow.tasks.context import Step
from emcflow.tasks.kinds.chamber_calibration.antenna import ingest
from emcflow.tasks.kinds.chamber_calibration.factor import chamber_factor
from emcflow.tasks.shared.current_scan.current import retrieve_current
from emcflow.tasks.shared.current_scan.field import calculate_field

STEPS = (
    Step("ingest", ingest),
    Step("wire current", retrieve_current),
    Step("radiated field", calculate_field),
    Step("chamber factor", chamber_factor),
)
