"""The part of a test's page that shows how the EUT loads a reverberation chamber."""

import numpy as np

from emcflow.reports.blocks import Block, Curve, Plot, Section
from emcflow.schemas.manifest import Manifest
from emcflow.schemas.result import Result
from emcflow.tasks.common.validations.page import standing_section


def loading_sections(
    result: Result, manifest: Manifest, longest_s: float | None = None
) -> list[Section]:
    """Return the sections on loading, if it was logged. A pulse allows a τ of `longest_s`."""
    if not result.has("loading"):
        return []
    table = result.table("loading")
    frequency_hz = table["frequency_hz"]
    curves = [
        Curve("The EUT's: 1/CLF", frequency_hz, -10 * np.log10(table["chamber_loading_factor"])),
        Curve("The calibration's", frequency_hz, 10 * np.log10(table["largest_loading"]), "limit"),
    ]
    blocks: list[Block] = [Plot("Loading of the chamber", "Loading (dB)", curves)]
    if longest_s and table["time_constant_s"].notna().any():
        curve = Curve("With the EUT", frequency_hz, 1e6 * table["time_constant_s"])
        bounds = {"Longest for the pulse": 1e6 * longest_s}
        blocks.append(Plot("Time constant", "τ (µs)", [curve], bounds=bounds))
    standing = standing_section(manifest, "IEC 61000-4-21", () if longest_s else ["pulse_"])
    return [Section("The chamber with the EUT", blocks), standing]
