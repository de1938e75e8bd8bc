"""Kind `emission`: port voltages of a TEM waveguide to a field on a test site, and a verdict."""

from emcflow.schemas.manifests.emission import Emission
from emcflow.tasks.common.radiated.verdict import decide
from emcflow.tasks.context import Context, Step, Tables
from emcflow.tasks.kinds.emission.correlation import correlation
from emcflow.tasks.kinds.emission.ingest import ingest
from emcflow.tasks.kinds.emission.power import method_of, radiated_power, triple_sum
from emcflow.tasks.kinds.emission.set_up import check_set_up


def limit(context: Context[Emission]) -> Tables:
    """Judge the result. Only the small-EUT method sums the orientations."""
    is_summed = method_of(context) == "small-eut" and context.manifest.target
    return decide(context, triple_sum if is_summed else None)


STEPS: tuple[Step[Emission], ...] = (
    Step("ingest", ingest),
    Step("radiated power", radiated_power),
    Step("correlation", correlation),
    Step("set-up checks", check_set_up),
    Step("limit", limit),
)
