"""The limit of a radiated measurement."""

from emcflow.physics.limits import Limit
from emcflow.schemas.manifests.radiated import Radiated
from emcflow.tasks.common.limits.choice import load_limit
from emcflow.tasks.common.radiated.settings import ReceiverSettings
from emcflow.tasks.context import Context


def limit_of(context: Context[Radiated]) -> Limit | None:
    """The manifest's limit at the result's distance, once the traces have been read."""
    manifest, detectors = context.manifest, context.handed(ReceiverSettings).detectors
    return load_limit(context, manifest.limit, detectors, manifest.field_distance_m)
