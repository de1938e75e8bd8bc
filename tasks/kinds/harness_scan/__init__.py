"""`harness-scan`: from the current along a harness to a verdict for each CISPR 25 band."""

from emcflow.schemas.manifests.harness_scan import HarnessScan
from emcflow.tasks.common.current_scan.current import retrieve_current
from emcflow.tasks.common.current_scan.field import calculate_field
from emcflow.tasks.common.current_scan.ingest import ingest_scan
from emcflow.tasks.common.plausibility.noise import check_thermal_noise
from emcflow.tasks.common.rules.instruments import check_bandwidth, check_settings
from emcflow.tasks.common.rules.signal_level import check_signal_level
from emcflow.tasks.context import Context, Step, Tables
from emcflow.tasks.kinds.harness_scan.bands import judge_bands
from emcflow.tasks.kinds.harness_scan.coverage import judge_gaps
from emcflow.tasks.kinds.harness_scan.limit import harness_limit, judge_geometry
from emcflow.tasks.kinds.harness_scan.prediction import matching_calibration, predict
from emcflow.tasks.kinds.harness_scan.sources import locate_sources


def ingest(context: Context[HarnessScan]) -> Tables:
    """Read the scan, once it is clear that its calibration belongs to it, and check it."""
    matching_calibration(context)
    tables, readings = ingest_scan(context, context.manifest.detector)
    check_signal_level(context, readings.signal_findings)
    check_settings(context, (context.manifest, readings.spectra))
    if limit := harness_limit(context):
        judge_geometry(context, limit, readings.frequency_hz)
        if readings.traces:
            check_bandwidth(context, readings.spectra, limit)
            judge_gaps(context, limit, readings)
    if not readings.signal_findings:
        traces, used_hz = readings.traces, readings.frequency_hz
        check_thermal_noise(context, traces, "dBuV", context.manifest, limit, used_hz=used_hz)
    return tables


STEPS = (
    Step("ingest", ingest),
    Step("harness current", retrieve_current),
    Step("radiated field", calculate_field),
    Step("chamber correction", predict),
    Step("band margins", judge_bands),
    Step("radiating sections", locate_sources),
)
