"""Correcting a field probe's readings, axis by axis, from a calibration or a certificate."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.readers.data import Column, Correction
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifest import Manifest
from emcflow.schemas.manifests.validations import Certificate, Probed
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.common.rules.inheritance import inherited_findings
from emcflow.tasks.common.sweeps import probe_logs
from emcflow.tasks.context import Context


@dataclass
class ProbeFactors:
    """Reading minus true field in dB, for each axis and each level that it was found at."""

    origin: str
    tables: dict[str, dict[float, Correction]]
    findings: list[Finding] = field(default_factory=list)
    highest_v_per_m: float = np.inf
    """The strongest field that it was calibrated at, if that is known."""

    def correct(self, axis: str, frequency_hz: Floats, reading_v_per_m: Floats) -> Floats:
        """The true field, by the calibration level nearest to each reading."""
        levels = self.tables[axis]
        factors = np.array([table.at(frequency_hz) for table in levels.values()])
        ratios = np.maximum(reading_v_per_m, 1e-9) / np.array(list(levels))[:, None]
        nearest = np.abs(np.log(ratios)).argmin(axis=0)
        corrected: Floats = reading_v_per_m / 10 ** (np.choose(nearest, factors) / 20)
        return corrected

    def publish(self, context: Context[Manifest], readings: Mapping[str, Floats]) -> None:
        """Publish the check `probe`, for the readings of some axes."""
        findings, axes = list(self.findings), list(readings)
        strongest = max(float(np.nanmedian(values)) for values in readings.values())
        if strongest > 2 * self.highest_v_per_m:
            text = (
                f"The probe reads {strongest:.3g} V/m, and {self.origin} reaches only "
                f"{self.highest_v_per_m:.3g} V/m."
            )
            findings.append(
                Finding(
                    "warning",
                    text,
                    "calibrate it at that level",
                    code="above_calibrated_level",
                    values={"field_v_per_m": strongest},
                )
            )
        if missing := [axis for axis in axes if axis not in self.tables]:
            text = f"{self.origin} has no factor for axis {' or '.join(missing)}."
            findings.append(
                Finding(
                    "warning",
                    text,
                    "calibrate every axis of the probe",
                    code="uncalibrated_axis",
                    values={"axes": missing},
                )
            )
        corrected = ", ".join(axis for axis in axes if axis in self.tables)
        context.facts["probe_correction"] = self.origin
        context.judge(
            "probe",
            findings,
            f"The readings of these axes are corrected with {self.origin}: {corrected}.",
            value=len(missing),
            bound=0,
            unit="uncorrected axes",
            clause=f"{DRAFT}, Annex E",
        )


def from_calibration(context: Context[Manifest], reference: str, key: str) -> ProbeFactors:
    """The factors that a `probe-calibration` published."""
    result = context.result(reference, "probe-calibration", key=key)
    factors = ProbeFactors(result.campaign, {})
    for _, rows in result.table("calibration").groupby(["axis", "level_v_per_m"], observed=True):
        axis, level = str(rows["axis"].iloc[0]), float(rows["level_v_per_m"].iloc[0])
        factors.tables.setdefault(axis, {})[level] = Correction(
            result.record.inputs.manifest_path,
            rows["frequency_hz"].to_numpy(),
            rows["factor_db"].to_numpy(),
        )
    factors.highest_v_per_m = max(max(levels) for levels in factors.tables.values())
    factors.findings += inherited_findings(context, result)
    if result.measured_on is None:
        text = f"{result.campaign} has no date, so its age is unknown."
        factors.findings.append(
            Finding("warning", text, f"state the date of {result.campaign}", code="undated_input")
        )
    return factors


def from_certificate(context: Context[Manifest], certificate: Certificate) -> ProbeFactors:
    """The factors of a certificate's table."""
    unit = "" if certificate.apply == "multiply" else "dB"
    words = ("factor", "correction", "correction factor", "cf")
    columns = [Column("factor", unit, words, required=False)]
    for axis in "xyz":
        names = [f"e{axis}", f"{axis} axis", f"axis {axis}"]
        names += [name for word in words for name in (f"{axis} {word}", f"{word} {axis}")]
        columns.append(Column(axis, unit, tuple(names), required=False))
    log = probe_logs.read_sweep(context, certificate.file, columns)
    factors = ProbeFactors(log.path, {})
    for axis in "xyz":
        values = log.numbers.get(axis, log.numbers.get("factor"))
        if values is None:
            continue
        if certificate.apply == "multiply":
            probe_logs.require(
                log, values > 0, "a multiplier must be above zero", 'set apply = "add-db"'
            )
            values = 20 * np.log10(values)
        excess_db = values if certificate.apply == "subtract-db" else -values
        factors.tables[axis] = {1.0: Correction(log.path, log.numbers["frequency"], excess_db)}
    if not factors.tables:
        raise InputError(
            "no column holds a factor",
            file=log.path,
            fix="name them in the manifest, as in columns = { x = 2, y = 3, z = 4 }",
        )
    return factors


def named_factors(context: Context[Probed]) -> ProbeFactors | None:
    """Load the factors that the manifest names as `probe` or `probe_certificate`."""
    manifest = context.manifest
    if manifest.probe:
        return from_calibration(context, manifest.probe, "probe")
    if manifest.probe_certificate:
        return from_certificate(context, manifest.probe_certificate)
    context.note("The probe's readings are used as logged, with no calibration factors.")
    return None


def corrected_fields(
    context: Context[Probed], frequency_hz: Floats, readings: dict[str, Floats], primary: str = ""
) -> dict[str, Floats]:
    """Correct each axis with the `named_factors`, which must include the axis `primary`."""
    if (factors := named_factors(context)) is None:
        return readings
    if primary and primary not in factors.tables:
        raise InputError(
            f"{factors.origin} has no factor for the primary axis, {primary}",
            key="probe" if context.manifest.probe else "probe_certificate",
            fix="calibrate that axis",
        )
    factors.publish(context, {axis: v for axis, v in readings.items() if not np.isnan(v).all()})
    return {
        axis: factors.correct(axis, frequency_hz, values) if axis in factors.tables else values
        for axis, values in readings.items()
    }
