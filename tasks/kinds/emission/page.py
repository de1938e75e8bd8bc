"""The page of an `emission` campaign."""

import numpy as np

from emcflow.reports.blocks import Basis, Block, Facts, Plot, Section, Spectrum
from emcflow.reports.wording import Counts
from emcflow.schemas.manifests.emission import Emission
from emcflow.schemas.result import Result
from emcflow.tasks.common.radiated import page as radiated

_METHODS = {
    "small-eut": "Small EUT: radiated power from orthogonal orientations (A.5.1.1)",
    "large-eut": "Large EUT: the highest voltage of all orientations (A.5.1.2)",
    "two-port": "Dipole moments from both ports (A.3.2.2)",
    "port-voltage": "Port voltage, with no correlation",
}
_SOURCE_MODELS = {
    "combined": "Equal electric and magnetic dipoles, eq. A.1",
    "dipole": "A plain dipole, eq. H.12",
}
_FIELD_FACTORS = {
    "campaign": "stated in the campaign",
    "site": "stated for the site",
    "geometry": "from the cell's cross-section",
    "septum-height": "estimated from the septum height",
}
_TERMS = {
    "path_loss_db": "Path loss",
    "correction_db": "Correction factor, subtracted",
    "uncertainty_db": "Expanded uncertainty",
}

COUNTS: Counts = {
    "orientations": ("orientations measured", "at least"),
}


def sections(result: Result) -> list[Section]:
    """The result against its limit, then how it came from the port voltages."""
    manifest = result.manifest(Emission)
    where = radiated.title_ending(manifest.target) if manifest.target else ""
    working: list[Block] = [
        _method(result, manifest),
        radiated.readings_plot(result, "level_dbuv", "Voltage (dBµV)"),
        *radiated.terms_plot(result, _TERMS),
        *_moments(result),
        *_power(result),
        *radiated.polarisations_plot(result, "Predicted field"),
        *_pattern(result),
    ]
    return [
        radiated.result_section(result, where, is_predicted=True),
        Section("Method and readings", working),
    ]


def basis(result: Result) -> Basis:
    """State the subject, the uncertainty and the decision rule of the verdict."""
    return radiated.basis(result, result.manifest(Emission).target, "a TEM waveguide")


def spectrum(result: Result) -> Spectrum:
    """Return each detector's judged level, for comparing results."""
    return radiated.spectrum(result, is_predicted=True)


def _method(result: Result, manifest: Emission) -> Facts:
    facts = result.facts
    source = facts.get("field_factor_source")
    factor = "Measured in the validation" if source else None
    if source in _FIELD_FACTORS:
        factor = f"{facts['field_factor']:.4g} √Ω/m, {_FIELD_FACTORS[str(source)]}"
    position_m = manifest.eut_position_m
    is_scanned = facts["method"] != "large-eut"
    return Facts(
        {
            "Method": _METHODS[str(facts["method"])],
            "Orientations": ", ".join(manifest.traces or manifest.two_port_traces),
            "EUT position": f"x = {position_m[0]:g} m, y = {position_m[1]:g} m"
            if position_m
            else None,
            "Field factor": factor,
            "Source model": _SOURCE_MODELS.get(str(facts.get("source_model"))),
            "Height scan": radiated.scan_words(manifest.target) if is_scanned else None,
            **radiated.common_facts(result, manifest),
        }
    )


def _power(result: Result) -> list[Block]:
    detectors = radiated.by_detector(result)
    if result.facts["level_column"] == "trp_dbm":
        return []
    curves = [
        radiated.curve(detector.capitalize(), frame, "trp_dbm")
        for detector, frame in detectors.items()
        if "trp_dbm" in frame
    ]
    return [Plot("Total radiated power", "Power (dBm)", curves)] if curves else []


def _moments(result: Result) -> list[Block]:
    if not result.has("moments"):
        return []
    groups = list(result.table("moments").groupby("orientation", observed=True, sort=False))
    plots: list[Block] = []
    for column, title, unit in (
        ("electric_moment_a_m", "Electric dipole moment along the cell's y", "dB(µA·m)"),
        ("magnetic_moment_a_m2", "Magnetic dipole moment along the cell's x", "dB(µA·m²)"),
    ):
        curves = []
        for name, frame in groups:
            decibels = frame.assign(db=120 + 20 * np.log10(frame[column].replace(0.0, np.nan)))
            curves.append(radiated.curve(f"Orientation {name}", decibels, "db"))
        plots.append(Plot(title, f"Moment in {unit}", curves))
    return plots


def _pattern(result: Result) -> list[Block]:
    if not result.has("pattern"):
        return []
    curves = [
        radiated.curve(f"{angle}°", frame, "field_dbuv_m")
        for angle, frame in result.table("pattern").groupby("start_angle_deg")
    ]
    caption = "The spread between start angles gives a correlation study its pattern factor."
    return [Plot("Each start angle", "Predicted field (dBµV/m)", curves, caption=caption)]
