"""Keys that `emission` and `site-emission` share."""

from typing import Annotated, Any, Literal, Self, TypeAlias, get_args

from pydantic import BeforeValidator, Field, model_validator

from emcflow.schemas.errors import suggest
from emcflow.schemas.files import Source
from emcflow.schemas.manifest import Manifest, OfKind, Reference
from emcflow.schemas.manifests.limits import DetectorName, LimitChoice
from emcflow.schemas.manifests.marks import Mark
from emcflow.schemas.manifests.signal_path import SignalPath
from emcflow.schemas.model import (
    Distance,
    Model,
    NonNegative,
    OneOrList,
    Plausible,
    Positive,
    Range,
)
from emcflow.schemas.sharing import AMBIENT, WITHIN_KEY

DirectivityName: TypeAlias = Literal[
    "isotropic", "short-dipole", "half-wave-dipole", "combined-dipoles", "from-size"
]
Directivity: TypeAlias = Annotated[float, Field(strict=True, ge=1)] | DirectivityName

_SHORT_DETECTORS = {"pk": "peak", "qp": "quasi-peak", "qpk": "quasi-peak", "av": "average"}
_SHORT_DETECTORS |= {"avg": "average", "quasipeak": "quasi-peak"}


def detector_name(value: Any) -> Any:
    """A detector as tables name it, from any of its usual spellings."""
    if not isinstance(value, str):
        return value
    word = value.strip().lower().replace("_", "-").replace(" ", "-")
    word = _SHORT_DETECTORS.get(word, word)
    if word not in get_args(DetectorName):
        raise ValueError(f'"{value}" is not a detector; {suggest(word, get_args(DetectorName))}')
    return word


Detector: TypeAlias = Annotated[DetectorName, BeforeValidator(detector_name)]
Detectors: TypeAlias = Annotated[tuple[Detector, ...], OneOrList]

SITES = {
    "oats": "open-area test site",
    "sac": "semi-anechoic chamber",
    "far": "fully anechoic room",
}


class Target(Model):
    """The site on which the field is predicted."""

    type: Literal["oats", "sac", "far"] = Field(
        description="`oats` and `sac` have a ground plane; `far` is free space."
    )
    distance_m: Annotated[Distance, Plausible(0.5, 30)] = Field(
        description="From the EUT to the antenna, along the ground."
    )
    eut_height_m: Annotated[Positive, Plausible(0.05, 4)] = Field(
        1.0, le=20, description="Height of the EUT over the ground."
    )
    antenna_height_m: Annotated[tuple[Positive, Positive], Plausible(0.5, 8)] = Field(
        (1.0, 4.0), description="Lowest and highest antenna position of the height scan."
    )
    height_scan: Literal["exact", "bound"] = Field(
        "exact", description="`bound` takes 2/distance for both polarisations instead of scanning."
    )

    @model_validator(mode="after")
    def _scan_rises(self) -> Self:
        if not self.antenna_height_m[0] <= self.antenna_height_m[1] <= 20:
            raise ValueError(
                "antenna_height_m is not a height scan; write it in metres, such as [1, 4]"
            )
        return self

    @property
    def has_ground(self) -> bool:
        """Whether a ground plane reflects."""
        return self.type != "far"


class Radiated(SignalPath, Manifest):
    """Keys of a radiated-emission measurement, wherever it is made."""

    budget_purpose = "emission"
    observed = ("intermittent_hz", "marks", "clocks_hz")

    detector: Detectors = Field(
        (),
        description="Detector of the traces, or a list if each file holds several. "
        "By default what the files say, or else peak.",
    )
    ambient: Annotated[Source | None, AMBIENT] = Field(
        None, description="A sweep of the required range with the EUT switched off."
    )
    ambient_margin_db: Annotated[NonNegative, Plausible(2, 30)] = Field(
        6.0, description="A level less than this above the ambient is noise-limited."
    )
    frequency_tolerance_hz: Annotated[Positive | None, Plausible(high=10e6)] = Field(
        None, description="Frequencies this close in two traces are one line."
    )
    intermittent_hz: Annotated[tuple[Positive, ...], OneOrList] = Field(
        (),
        description="Signals that were seen to be intermittent, so that a final reading "
        "far under the peak is accepted.",
    )
    marks: tuple[Mark, ...] = Field(
        (),
        max_length=200,
        description="Ambient signals and intended transmitters. They are left out of the verdict, "
        "and listed in the report.",
    )
    clocks_hz: dict[str, Positive] = Field(
        {}, description="The EUT's clocks by name, to be matched with the lines of the scan."
    )
    signal_lists: Annotated[dict[str, Source], WITHIN_KEY] = Field(
        {},
        description="For each of `traces`, a list of final readings that names its detectors. "
        "A list with a column of polarisations may be given for both.",
    )
    limit: LimitChoice | None = Field(
        None, description="A built-in limit, a file, a list of files, or `none`."
    )
    required_range_hz: Range | None = Field(
        None, description="The range that the test plan asks for. By default, all of the limit."
    )
    uncertainty: Annotated[Reference | None, OfKind("uncertainty-budget")] = Field(
        None, description="An `uncertainty-budget`, for the decision rule."
    )
    reference_source: bool = Field(
        False,
        description="The EUT is a reference source that checks the facility: no limit needed. "
        "With a limit, it is judged as any product.",
    )
    eut_dimensions_m: Annotated[
        tuple[Positive, Positive, Positive] | None, Plausible(0.001, 20)
    ] = Field(None, description="The three edges of a box around the EUT.")
    directivity: Annotated[Directivity | None, Plausible(high=100)] = Field(
        None,
        description="Turns radiated power into a field: a number, a name, or `from-size`. "
        "By default 3, or 1.5 for the `dipole` source model; in a reverberation chamber, the "
        "larger of 3 and `from-size`.",
    )

    @property
    def trace_sources(self) -> dict[str, Source]:
        """The scan's files by polarisation or orientation, if it has one trace for each."""
        raise NotImplementedError

    @property
    def final_sources(self) -> dict[DetectorName, dict[str, Source]]:
        """The files of the final measurements, by detector and trace."""
        raise NotImplementedError

    @property
    def finals_advice(self) -> str:
        """How a final measurement is taken, such as `in each orientation`."""
        raise NotImplementedError

    @property
    def has_limit(self) -> bool:
        """Whether there is a limit to judge against."""
        return self.limit not in (None, "none")

    @property
    def checks_facility(self) -> bool:
        """Whether this is a reference source with no limit, so that no product is judged."""
        return self.reference_source and not self.has_limit

    @property
    def field_distance_m(self) -> float | None:
        """The distance at which the result is a field, if it is one."""
        raise NotImplementedError

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.detector)) < len(self.detector):
            raise ValueError("detector names one twice; list each once")
        if self.signal_lists and not self.trace_sources:
            raise ValueError("signal_lists are the finals of a scan under [traces]; remove them")
        if self.directivity == "from-size" and not self.eut_dimensions_m:
            raise ValueError('directivity = "from-size" needs the size; add eut_dimensions_m')
        return self
