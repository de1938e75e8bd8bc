"""The example budgets of IEC 61000-4-20 (committee draft), which a lab overrides line by line."""

import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

Distribution: TypeAlias = Literal["normal", "rectangular", "triangular", "u-shaped"]
TemplateName: TypeAlias = Literal["emission-below-1ghz", "emission-above-1ghz", "immunity"]


def fold(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


@dataclass(frozen=True)
class Line:
    """One input of a budget, with its positive and negative deviation in dB."""

    name: str
    distribution: Distribution
    plus_db: float
    minus_db: float
    k: float | None = None
    printed_standard_db: float | None = None
    """The draft's own u, where it does not follow from the deviations."""
    alias: str = ""

    def is_called(self, name: str) -> bool:
        """Whether a lab means this line by `name`."""
        return fold(name) in (fold(self.name), fold(self.alias or self.name))


@dataclass(frozen=True)
class Template:
    """One table of the draft, and the frequencies that it is meant for."""

    table: str
    purpose: Literal["emission", "immunity"]
    from_hz: float | None
    to_hz: float | None
    lines: tuple[Line, ...]


_RECEIVER = Line("Receiver reading", "normal", 0.1, 0.1, k=1)
_NON_UNIFORMITY = Line("Field non-uniformity", "normal", 2.61, 2.61, k=1, alias="Non-uniformity")
_SEPARATION = Line("Separation", "rectangular", 0.19, 0.19)
_MANIPULATOR = Line("Manipulator", "rectangular", 2.0, 2.0)

TEMPLATES: dict[TemplateName, Template] = {
    "emission-below-1ghz": Template(
        "Table F.1",
        "emission",
        30e6,
        1e9,
        (
            _RECEIVER,
            Line("Cable attenuation", "normal", 0.2, 0.2, k=2),
            Line("Sine-wave voltage", "normal", 1.0, 1.0, k=2),
            Line("Pulse amplitude", "rectangular", 1.5, 1.5),
            Line("Pulse repetition", "rectangular", 1.5, 1.5),
            Line("Noise floor", "rectangular", 0.3, 0.3),
            Line("Mismatch", "u-shaped", 0.64, 0.69),
            _NON_UNIFORMITY,
            _SEPARATION,
            Line(
                "EUT directivity",
                "rectangular",
                0.0,
                1.5,
                printed_standard_db=1.2,
                alias="Directivity",
            ),
            _MANIPULATOR,
        ),
    ),
    "emission-above-1ghz": Template(
        "Table F.2",
        "emission",
        1e9,
        6e9,
        (
            _RECEIVER,
            Line("Cable attenuation", "normal", 0.3, 0.3, k=2),
            Line("Sine-wave voltage", "normal", 1.5, 1.5, k=2),
            Line("Noise floor", "rectangular", 0.2, 0.0, printed_standard_db=0.12),
            Line("Mismatch", "u-shaped", 0.51, 0.54),
            _NON_UNIFORMITY,
            _SEPARATION,
            _MANIPULATOR,
        ),
    ),
    "immunity": Template(
        "Table G.1",
        "immunity",
        None,
        None,
        (
            Line("Probe indication", "normal", 0.2, 0.2, k=1),
            Line("Probe calibration", "normal", 0.96, 0.96, k=2),
            Line("Linearity", "rectangular", 0.5, 0.5),
            Line("Isotropy", "rectangular", 0.5, 0.5),
            Line("Interpolation", "rectangular", 0.5, 0.5),
            Line("Field non-uniformity", "normal", 1.5, 1.5, k=1, alias="Non-uniformity"),
            Line("Harmonics", "rectangular", 0.5, 0.5),
            Line("Control loop", "rectangular", 0.15, 0.15),
            Line("Mismatch", "u-shaped", 0.17, 0.17),
        ),
    ),
}
