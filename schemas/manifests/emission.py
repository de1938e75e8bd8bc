"""`campaign.toml` of kind `emission`."""

from collections.abc import Collection
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, field_validator, model_validator

from emcflow.physics.orientations import POSITIONS, complete_triples, position
from emcflow.schemas.files import Source
from emcflow.schemas.manifest import OfKind, Reference
from emcflow.schemas.manifests.limits import DetectorName
from emcflow.schemas.manifests.radiated import Detector, Radiated, Target
from emcflow.schemas.model import NonNegative, Number, Plausible, Positive
from emcflow.schemas.sharing import ANY_ROLE, WITHIN_KEY
from emcflow.schemas.sites import CELL_TYPES

START_ANGLES_DEG = tuple(range(0, 360, 45))


def _orientations(traces: Any) -> Any:
    if not isinstance(traces, dict):
        return traces
    seen: dict[str, str] = {}
    for name in map(str, traces):
        if (first := seen.setdefault(position(name), name)) != name:
            raise ValueError(f"{first} and {name} are the same position; give each position once")
    return {str(name).strip().lower(): source for name, source in traces.items()}


Traces: TypeAlias = Annotated[dict[str, Source], BeforeValidator(_orientations)]


class Emission(Radiated):
    """An EUT's port voltages in a TEM waveguide, correlated to a test site and judged."""

    site_types: ClassVar[tuple[str, ...]] = CELL_TYPES

    traces: Annotated[Traces, WITHIN_KEY] = Field(
        {},
        description="Port voltage for each orientation: `x`, `y`, `z`, or dice faces such as `65`.",
    )
    final_traces: Annotated[dict[Detector, Traces], WITHIN_KEY] = Field(
        {},
        description="By detector, traces in files of their own, such as quasi-peak readings at "
        "the frequencies that a peak scan left undecided.",
    )
    two_port_traces: Traces = Field(
        {},
        description="Instead of `traces`: for each of three orientations, a table of level and "
        "phase at both ports.",
    )
    port_paths_m: Annotated[tuple[NonNegative, NonNegative] | None, Plausible(high=50)] = Field(
        None,
        description="Electrical length from the EUT to where each port's phase was measured. "
        "By default the two are equal.",
    )
    pattern: Annotated[dict[int, tuple[Source, Source, Source]], ANY_ROLE] = Field(
        {},
        description="For a correlation study: three orthogonal traces at each start angle, "
        "0, 45, … 315.",
    )
    target: Target | None = Field(
        None, description="The site to correlate to. Without it there is no field."
    )
    eut_size: Literal["small", "large"] = Field(
        "small", description="`large` takes the highest voltage of twelve orientations."
    )
    eut_cables: bool = Field(False, description="Cables leave the EUT, so it is not small.")
    eut_position_m: tuple[Number, Positive] | None = Field(
        None,
        description="The EUT's centre: x from the centre line, y above the floor. "
        "By default, half way up on the centre line.",
    )
    field_factor: Annotated[Positive | Literal["measured"] | None, Plausible(1, 400)] = Field(
        None,
        description="e0y in √Ω/m, or `measured` for that of the validation. "
        "By default the site's, or else from its geometry.",
    )
    source_model: Literal["combined", "dipole"] = Field(
        "combined",
        description="`combined` is equal electric and magnetic dipoles (eq. A.1); a plain "
        "`dipole` radiates twice that power.",
    )
    validation: Annotated[Reference | None, OfKind("cell-validation")] = Field(
        None, description="The cell's `cell-validation`."
    )
    correction: Annotated[Reference | None, OfKind("correlation-study")] = Field(
        None, description="A `correlation-study`, whose correction factor is subtracted."
    )

    @property
    def field_distance_m(self) -> float | None:
        """The distance of the target site, if there is one."""
        return self.target.distance_m if self.target else None

    @property
    def trace_sources(self) -> dict[str, Source]:
        """The scan's files by orientation. It is empty for a two-port cell."""
        return self.traces

    @property
    def final_sources(self) -> dict[DetectorName, dict[str, Source]]:
        """The files of `final_traces`."""
        return self.final_traces

    @property
    def finals_advice(self) -> str:
        """A final measurement is needed in each orientation."""
        if self.two_port_traces:
            return "in each orientation, and evaluate those readings as a campaign of their own"
        return "in each orientation"

    @field_validator("pattern")
    @classmethod
    def _all_angles(cls, pattern: dict[int, Any]) -> dict[int, Any]:
        if pattern and sorted(pattern) != list(START_ANGLES_DEG):
            raise ValueError("the pattern needs eight start angles; give 0, 45, 90, … 315")
        return pattern

    @model_validator(mode="after")
    def _one_method(self) -> Self:
        if bool(self.traces) == bool(self.two_port_traces):
            raise ValueError("give the orientations once; add [traces] or [two_port_traces]")
        if self.two_port_traces:
            self._check_two_port()
        elif self.port_paths_m:
            raise ValueError("port_paths_m is for [two_port_traces]; remove it")
        for names in (self.traces or self.two_port_traces, *self.final_traces.values()):
            self._check_orientations(names)
        if self.field_factor == "measured" and not self.validation:
            raise ValueError('field_factor = "measured" needs a validation; add validation = "…"')
        for name in ("correction", "pattern"):
            if getattr(self, name) and not self.target:
                raise ValueError(f"{name} needs a field; add a [target]")
        if self.eut_size == "large":
            self._check_large()
        return self

    def _check_two_port(self) -> None:
        if len(self.two_port_traces) != 3:
            raise ValueError("[two_port_traces] is one orthogonal triple; give three orientations")
        if self.final_traces or self.pattern or len(self.detector) > 1:
            raise ValueError(
                "[two_port_traces] is one set of one detector; remove the other traces"
            )
        if self.eut_size == "large" or self.source_model != "combined":
            raise ValueError(
                "two ports measure the dipoles of a small EUT; remove eut_size and source_model"
            )

    def _check_large(self) -> None:
        unused = {
            "directivity": self.directivity,
            "field_factor": self.field_factor,
            "source_model": self.source_model != "combined",
            "pattern": self.pattern,
        }
        for name, given in unused.items():
            if given:
                raise ValueError(f"the large-EUT method does not use {name}; remove it")

    def _check_orientations(self, names: Collection[str]) -> None:
        if not names:
            raise ValueError("a table of traces is empty; name a file for each orientation")
        dice = [position(name) in POSITIONS for name in names]
        if any(dice) and not all(dice):
            raise ValueError("x, y, z are mixed with dice faces; name all orientations one way")
        if self.eut_size == "small" and (self.target or self.two_port_traces):
            complete_triples(list(names))


MANIFEST = Emission

TEMPLATE = """\
kind = "emission"
site = "gtem-1"
date = 2026-03-09
eut = "sensor node"
detector = "peak"                  # of the traces; peak if neither this nor the files say
limit = "cispr32-b"                # a built-in name, a file, or "none"
required_range_hz = [30e6, 1e9]    # what the test plan asks for
# eut_dimensions_m = [0.12, 0.08, 0.03]  # needed for a clean pass
# eut_position_m = [0, 0.4]        # from the centre line, and above the floor
# cable_loss = "cable.s2p"
# ambient = "eut-off.csv"
# validation = "validations/gtem-1-2026"

[target]                           # the site on which the field is predicted
type = "oats"
distance_m = 10
eut_height_m = 1.0

[traces]                           # x, y, z; or 3, 6 or 12 positions named by dice faces
x = "x.csv"
y = "y.csv"
z = "z.csv"
"""
