"""The page of a `site-emission` campaign."""

from emcflow.reports.blocks import Basis, Block, Facts, Plot, Section, Spectrum
from emcflow.reports.wording import Counts
from emcflow.schemas.manifests.radiated import SITES
from emcflow.schemas.manifests.site_emission import SiteEmission
from emcflow.schemas.result import Result
from emcflow.tasks.common.radiated import page as radiated
from emcflow.tasks.common.stirring.page import loading_sections

_TERMS = {
    "antenna_factor_db_m": "Antenna factor (dB/m)",
    "path_loss_db": "Path loss",
    "chamber_loss_db": "Chamber loss",
    "uncertainty_db": "Expanded uncertainty",
}

COUNTS: Counts = {
    "polarisations": ("polarisations measured", "at least"),
    ("stirring", "steps"): ("stirrer steps", "at least"),
    "stirring": ("EUT traces, against those of the reference source", "exactly"),
}


def sections(result: Result) -> list[Section]:
    """The result against its limit, then how it came from the readings."""
    manifest = result.manifest(SiteEmission)
    if manifest.reverberation:
        where = radiated.title_ending(manifest.target) if manifest.target else ""
        method = "Total radiated power by substitution, eq. H.18"
        if manifest.reverberation.loading:
            method = "Total radiated power from the mean received power and the chamber's factors"
        plots = _chamber_plots(result)
    else:
        where = f"at {manifest.distance_m:g} m, {SITES[str(result.facts['target_type'])]}"
        method = "Antenna measurement: the larger polarisation"
        plots = radiated.polarisations_plot(result)
        if manifest.antenna_factor:
            plots.append(radiated.readings_plot(result, "level_dbuv", "Voltage (dBµV)"))
    facts = {
        "Method": method,
        "Height scan": radiated.scan_words(manifest.target),
        **radiated.common_facts(result, manifest),
    }
    working = [Facts(facts), *plots, *radiated.terms_plot(result, _TERMS)]
    first = radiated.result_section(result, where, is_predicted=bool(manifest.reverberation))
    return [first, Section("Method and readings", working), *loading_sections(result, manifest)]


def basis(result: Result) -> Basis:
    """State the subject, the uncertainty and the decision rule of the verdict."""
    manifest = result.manifest(SiteEmission)
    target = manifest.target if manifest.reverberation else None
    return radiated.basis(result, target, "a reverberation chamber")


def spectrum(result: Result) -> Spectrum:
    """Return each detector's judged level, for comparing results."""
    return radiated.spectrum(result, is_predicted=bool(result.manifest(SiteEmission).reverberation))


def _chamber_plots(result: Result) -> list[Block]:
    field = result.table("field")
    names = {"trp_dbm": "Total radiated power", "trp_from_maximum_dbm": "From the maximum"}
    curves = [
        radiated.curve(name, field, column) for column, name in names.items() if column in field
    ]
    if result.facts["level_column"] == "trp_dbm" and len(curves) == 1:
        return []
    return [Plot("Total radiated power", "Power (dBm)", curves)]
