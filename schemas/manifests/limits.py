"""How a manifest names its limit, for every kind that has one."""

from typing import Annotated, Any, Literal, TypeAlias, get_args

from pydantic import BeforeValidator, Discriminator, Field, Tag

from emcflow.schemas.errors import suggest
from emcflow.schemas.files import FileSpec
from emcflow.schemas.model import Distance, Plausible, Positive, listed

DetectorName: TypeAlias = Literal["peak", "quasi-peak", "average", "rms"]
LimitName: TypeAlias = Literal[
    "cispr32-a",
    "cispr32-b",
    "cispr11-a",
    "cispr11-b",
    "fcc15-a",
    "fcc15-b",
    "cispr25-1",
    "cispr25-2",
    "cispr25-3",
    "cispr25-4",
    "cispr25-5",
    "none",
]


class LimitFile(FileSpec):
    """A limit line of the lab's own: corner frequencies and levels."""

    detector: DetectorName | None = Field(
        None,
        description="The detector that the line is for. By default the one that the file names, "
        "or else that of the traces.",
    )
    distance_m: Annotated[Distance | None, Plausible(0.5, 30)] = Field(
        None, description="The distance at which it holds. By default, that of the result."
    )
    rbw_hz: Annotated[Positive | None, Plausible(10, 10e6)] = Field(
        None, description="The bandwidth that it is for. By default, that of CISPR 16-1-1."
    )


def _name_or_files(value: Any) -> Any:
    if isinstance(value, str) and "." not in value:
        if value not in get_args(LimitName):
            fix = suggest(value, get_args(LimitName))
            raise ValueError(f'"{value}" is neither a built-in limit nor a file name; {fix}')
        return value
    return listed(value)


LimitChoice: TypeAlias = Annotated[
    Annotated[LimitName, Tag("name")]
    | Annotated[tuple[LimitFile, ...], Field(min_length=1), Tag("files")],
    Discriminator(lambda value: "name" if isinstance(value, str) else "files"),
    BeforeValidator(_name_or_files),
]
"""A built-in name, `none`, a file, or a list of files with one line each."""
