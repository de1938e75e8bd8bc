"""What every `campaign.toml` has, and `lab.toml`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, GetCoreSchemaHandler, model_validator
from pydantic_core import CoreSchema, core_schema

from emcflow.schemas.files import FileName
from emcflow.schemas.model import Date, MayBeEmpty, Model, Number, OneOrList, Positive, listed
from emcflow.schemas.sites import Site


class Reference(str):
    """Another campaign's id. The planner runs that campaign first."""

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_after_validator_function(
            cls, core_schema.str_schema(min_length=1, strip_whitespace=True)
        )


class OfKind:
    """Annotates a key of type `Reference` with the kinds of campaign that a form offers for it."""

    def __init__(self, *kinds: str) -> None:
        self.kinds = kinds


class Equipment(Model):
    """A piece of equipment, for the report."""

    name: str | None = Field(None, description="The type of equipment.")
    maker: str | None = Field(None, description="The manufacturer.")
    model: str | None = Field(None, description="The maker's type designation.")
    serial: str | None = Field(None, description="Serial or inventory number.")
    calibration_due: Date | None = Field(None, description="When its calibration expires.")


class Instrument(Equipment):
    """A piece of test equipment. An id from `equipment.toml`, on its own, fills these in."""

    id: str | None = Field(None, description="The lab's own number for it.")
    calibration_date: Date | None = Field(None, description="When it was calibrated.")
    certificate: str | None = Field(None, description="The number of that calibration.")
    used_for: str | None = Field(None, description="Its purpose in this test.")


class Environment(Model):
    """Climate during the test."""

    temperature_c: Number | None = Field(None, description="Air temperature.")
    humidity_percent: Number | None = Field(None, ge=0, le=100, description="Relative humidity.")
    pressure_hpa: Positive | None = Field(None, description="Air pressure.")


class Photo(FileName):
    """A picture of the set-up: PNG, JPEG or WebP."""

    caption: str | None = Field(None, description="Shown under the picture.")


@dataclass(frozen=True)
class Peer:
    """Another campaign of the run, as a manifest that chooses its own members sees it."""

    manifest: "Manifest"
    site_id: str | None
    """The site's name; in a run of several labs, `lab:site`."""
    site: Site | None


class Manifest(Model):
    """Keys that every kind takes."""

    site_types: ClassVar[tuple[str, ...]] = ()
    """The kind needs a site of one of these types. Empty: a site is optional."""
    budget_purpose: ClassVar[str | None] = None
    """`emission` or `immunity`, if the kind's uncertainty budget must be made for that."""

    observed: ClassVar[tuple[str, ...]] = ()
    """The kind's keys that tell what happened in one measurement, and not how it was set up."""

    kind: str = Field(description="The campaign kind.")
    site: str | None = Field(None, description="A name from `sites.toml`.")
    date: Date | None = Field(None, description="Day of the measurement.")
    title: str | None = Field(None, description="Heading of the report.")
    description: str | None = Field(None, description="Free text for the report.")
    simulated: bool = Field(False, description="Marks the report as made from simulated data.")
    operator: str | None = Field(None, description="The person who measured.")
    customer: str | None = Field(None, description="The customer's name.")
    customer_address: str | None = Field(None, description="The customer's postal address.")
    received_on: Date | None = Field(None, description="Day on which the EUT arrived.")
    received_condition: str | None = Field(None, description="The EUT's condition on arrival.")
    deviations: Annotated[Annotated[tuple[str, ...], OneOrList] | None, MayBeEmpty()] = Field(
        None, description="Deviations from the test method; `[]` states that there were none."
    )
    test_plan: str | None = Field(None, description="The test plan, or its document number.")
    conditions: str | None = Field(None, description="Operating mode and special conditions.")
    eut: str | None = Field(None, description="Name of the equipment under test.")
    eut_details: Equipment | None = Field(None, description="Its maker, model and serial number.")
    associated_equipment: tuple[Equipment, ...] = Field(
        (), description="Equipment operated with the EUT."
    )
    equipment: tuple[Instrument, ...] = Field(
        (), description="Test equipment: ids from `equipment.toml`, or tables."
    )
    environment: Environment | None = Field(None, description="Climate during the test.")
    photos: tuple[Photo, ...] = Field((), description="Pictures of the set-up.")

    @model_validator(mode="after")
    def _received_first(self) -> Self:
        if self.received_on and self.date and self.received_on > self.date:
            raise ValueError("received_on is after the date of the test; correct one of them")
        return self

    @property
    def site_validations(self) -> tuple[str, ...]:
        """The validations on which this measurement relies, as the manifest names them."""
        return tuple(listed(getattr(self, "validation", None) or ()))

    @property
    def aspect(self) -> str | None:
        """What a validation shows of a site that needs several, such as `vertical field`."""
        return None

    def choose(self, site_id: str | None, peers: Mapping[str, Peer]) -> list[str]:
        """Ids of campaigns that this one depends on without naming them."""
        return []

    @classmethod
    def implied(cls, peers: Mapping[str, Peer]) -> dict[str, dict[str, Any]]:
        """The manifests, by id, of the campaigns of this kind that are created automatically.

        `peers` are one lab's campaigns; ids and site names in the answer are local to that lab.
        """
        return {}


class LabProfile(Model):
    """`lab.toml`: the letterhead. It changes reports and never a result."""

    name: str | None = Field(None, description="The lab's name.")
    address: str | None = Field(None, description="Its postal address.")
    accreditation: str | None = Field(None, description="Accreditation body and number.")
    logo: FileName | None = Field(None, description="PNG, JPEG or WebP.")
    report_prefix: str | None = Field(
        None,
        max_length=30,
        description="The text before the year in the numbers of issued reports.",
    )
