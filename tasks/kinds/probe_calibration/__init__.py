"""`probe-calibration`: a field probe's factors, and the conditions of their measurement."""

from emcflow.tasks.context import Step
from emcflow.tasks.kinds.probe_calibration import (
    conditions,
    coverage,
    plausibility,
    powers,
    reference,
    volume,
)

STEPS = (
    Step("ingest", powers.ingest),
    Step("calibration factors", reference.calibrate),
    Step("plausibility", plausibility.check_readings),
    Step("calibration conditions", conditions.check_conditions),
    Step("frequencies and levels", coverage.check_coverage),
    Step("calibration volume", volume.check_volume),
)
