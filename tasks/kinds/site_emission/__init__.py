"""Kind `site-emission`: an antenna on a test site, or a reverberation chamber."""

from emcflow.physics.radiation import mean_power_db
from emcflow.schemas.errors import InputError
from emcflow.schemas.manifests.site_emission import SiteEmission
from emcflow.tasks.common.radiated.verdict import decide
from emcflow.tasks.context import Context, Step, Tables
from emcflow.tasks.kinds.site_emission import antenna, reverberation, validity
from emcflow.tasks.kinds.site_emission.stirred_traces import check_stirred_traces


def ingest(context: Context[SiteEmission]) -> Tables:
    """Read every trace."""
    manifest = context.manifest
    in_chamber = context.room.type == "reverberation"
    if in_chamber != (manifest.reverberation is not None):
        given, wanted = ("traces", "reverberation") if in_chamber else ("reverberation", "traces")
        raise InputError(
            f"{manifest.site} is of type {context.room.type}",
            key=given,
            fix=f"give its readings under [{wanted}]",
        )
    if manifest.reverberation:
        return reverberation.ingest(context, manifest.reverberation)
    return antenna.ingest(context)


def field(context: Context[SiteEmission]) -> Tables:
    """Calculate the field of each detector, as the first columns of `detector_fields`."""
    if chamber := context.manifest.reverberation:
        check_stirred_traces(context)
        return reverberation.field(context, chamber)
    return antenna.field(context)


def limit(context: Context[SiteEmission]) -> Tables:
    """Judge the result."""
    if not context.manifest.reverberation:
        return decide(context)
    tables = decide(context, lambda _, levels: mean_power_db(levels))
    reverberation.check_directivity(context, tables["field"])
    return tables


STEPS: tuple[Step[SiteEmission], ...] = (
    Step("ingest", ingest),
    Step("field", field),
    Step("validation", validity.check_site),
    Step("limit", limit),
)
