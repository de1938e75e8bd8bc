"""How a manifest names a file: a name, a table that says how to read it, or a list of those."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import ConfigDict, Field, RootModel, model_validator

from emcflow.schemas.formats import Count, Format
from emcflow.schemas.model import Model, OneOrList


class FileName(Model):
    """A file of the lab. The planner hashes every one that it finds in a manifest."""

    file: str = Field(min_length=1, description="Path from the campaign's folder.")

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, data: Any) -> Any:
        return {"file": data} if isinstance(data, str) else data


class FileSpec(FileName):
    """One export, and what it does not say about itself."""

    trace: str | int | None = Field(None, description="Trace or channel: name, or number from 1.")
    sheet: str | int | None = Field(None, description="Worksheet: name, or number from 1.")
    x_unit: str | None = Field(None, description="Unit of frequency or time, if the file lacks it.")
    y_unit: str | None = Field(None, description="Unit of the values, if the file lacks it.")
    columns: dict[str, str | int] = Field(
        {}, description="Each role's column: title, or number from 1."
    )
    units: dict[str, str] = Field({}, description="Each role's unit, if its title has none.")
    decimal: Literal[".", ","] | None = Field(
        None, description="Decimal mark, if numbers such as 1,234 are ambiguous."
    )
    sign: Literal["positive", "negative"] | None = Field(
        None,
        description="The sign with which a table writes a cable's loss or an amplifier's gain.",
    )
    interpolation: Literal["log", "linear"] | None = Field(
        None, description="Frequency scale between a table's rows: log, unless the file says."
    )
    format: Format | None = Field(
        None, description="For a layout that no reader knows: a name from `formats.toml`."
    )
    ignore_lines: Annotated[tuple[Count, ...], OneOrList] = Field(
        (), description="Header lines that caused a warning, and that do not apply."
    )


class Source(RootModel[tuple[FileSpec, ...]]):
    """One measurement: a file, or several for a sweep taken in bands."""

    model_config = ConfigDict(frozen=True, defer_build=True)
    root: tuple[FileSpec, ...] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _from_one(cls, data: Any) -> Any:
        return data if isinstance(data, list | tuple) else [data]

    @property
    def name(self) -> str:
        """The file names as the manifest gives them."""
        return " + ".join(spec.file for spec in self.root)


@dataclass(frozen=True)
class RawFile:
    """A file's bytes, and its path in the lab for messages."""

    path: str
    data: bytes
    sha256: str = ""


Load: TypeAlias = Callable[[str], RawFile]
"""From a file name as the manifest gives it to the file."""
