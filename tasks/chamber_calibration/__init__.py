"""`chamber-calibration`: K = calculated field − measured field, for each polarisation."""

from emcflow.tasks.chamber_calibration.antenna import ingest
from emcflow.tasks.chamber_calibration.factor import chamber_factor
from emcflow.tasks.context import Step
from emcflow.tasks.current_scan.current import retrieve_current
from emcflow.tasks.current_scan.field import calculate_field

STEPS = (
    Step("ingest", ingest),
    Step("wire current", retrieve_current),
    Step("radiated field", calculate_field),
    Step("chamber factor", chamber_factor),
)
