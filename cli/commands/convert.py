"""`emcflow convert`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

if TYPE_CHECKING:
    from emcflow.physics.facilities import Facility, FacilityType
    from emcflow.physics.limits import Line

_PLACES = "oats:10, sac:3, far:3, tem-line:1 (metres), tem-port:8.16 (field factor), reverberation"
_PORT_CAUTION = (
    "The port voltage is the root sum of squares of three orthogonal orientations. "
    "A limit that each orientation must meet on its own is 4.8 dB lower."
)


def command(
    to: Annotated[str, typer.Option(metavar="PLACE", help=f"One of {_PLACES}.")],
    source: Annotated[
        str | None,
        typer.Option("--from", metavar="PLACE", help="Like --to. Not needed for a built-in limit."),
    ] = None,
    level: Annotated[
        float | None,
        typer.Option(help="In dBuV/m; dBm for reverberation; dBuV for tem-port."),
    ] = None,
    limit: Annotated[
        str | None, typer.Option(help="A built-in limit such as cispr32-b, or a limit file.")
    ] = None,
    frequency_mhz: Annotated[
        float | None, typer.Option(help="The frequency of --level, for tem-port or --eut-height.")
    ] = None,
    directivity: Annotated[float, typer.Option(help="The EUT's directivity, as a ratio.")] = 3.0,
    eut_height: Annotated[
        float | None,
        typer.Option(help="In metres: scan 1 to 4 m over ground, instead of doubling the field."),
    ] = None,
) -> None:
    """Convert a level or a limit between facilities, at equal radiated power.

    A limit is printed as CSV. Example: emcflow convert --level 40 --from oats:10 --to tem-line:1
    """
    from emcflow.cli.terminal import err
    from emcflow.physics.facilities import convert_level
    from emcflow.schemas.errors import InputError

    if (level is None) == (limit is None):
        raise InputError("exactly one value is needed", fix="give either --level or --limit")
    try:
        target = _place(to, eut_height)
        origin = _place(source, eut_height) if source else None
        if limit is not None:
            _print_limit(_lines(limit, origin, eut_height), target, directivity)
        elif origin is None or level is None or not math.isfinite(level):
            raise InputError("--level needs a number and a facility", fix="add --from oats:10")
        elif frequency_mhz is None and (origin.needs_frequency or target.needs_frequency):
            raise InputError("this depends on frequency", fix="add --frequency-mhz")
        else:
            hertz = None if frequency_mhz is None else frequency_mhz * 1e6
            value = convert_level(
                level, origin, target, frequency_hz=hertz, directivity=directivity
            )
            print(f"{float(value):.2f} {target.unit}")
    except ValueError as error:
        raise InputError(str(error)) from None
    if target.type == "tem-port":
        err.print(_PORT_CAUTION)


def _place(text: str, eut_height_m: float | None) -> "Facility":
    from emcflow.physics.facilities import Facility
    from emcflow.schemas.errors import InputError

    name, _, number = text.strip().lower().partition(":")
    try:
        value = float(number.removesuffix("m")) if number else None
        if name == "tem-port":
            return Facility("tem-port", field_factor=value)
        height_m = eut_height_m if name in ("oats", "sac") else None
        return Facility(cast("FacilityType", name), value, height_m)
    except ValueError as error:
        raise InputError(f"{text}: {error}", fix=f"write a facility like {_PLACES}") from None


def _lines(
    limit: str, origin: "Facility | None", eut_height_m: float | None
) -> list[tuple["Line", "Facility"]]:
    """Each line of the limit, with the facility for which it is defined."""
    from emcflow.physics.facilities import Facility
    from emcflow.physics.limits import Line, builtin_limit
    from emcflow.schemas.errors import InputError

    if "." not in limit:
        lines = builtin_limit(limit.lower(), origin.distance_m if origin else None).lines
        if any(line.distance_m is None for line in lines):
            raise InputError(
                f"{limit} is a near-field limit, which radiated power does not predict"
            )
        if origin and not origin.has_ground:
            raise InputError(f"{limit} is not defined for {origin.type}", fix="leave out --from")
        return [
            (line, Facility("far", line.distance_m))
            if line.open_start  # above 1 GHz the limits are for free space
            else (line, Facility("oats", line.distance_m, eut_height_m))
            for line in lines
        ]

    from emcflow.cli.terminal import err
    from emcflow.readers.ambiguity import DOUBT
    from emcflow.readers.corrections import read_limit
    from emcflow.schemas.files import RawFile, Source

    if origin is None:
        raise InputError("a limit file needs a facility", fix="add --from, such as oats:10")
    read = read_limit(Source.model_validate(limit), lambda n: RawFile(n, Path(n).read_bytes()))
    if read.unit != origin.unit:
        message = f"the limit is in {read.unit}, but {origin.type} has {origin.unit}"
        raise InputError(message, file=limit, fix="correct --from")
    if ambiguity := read.origins.get(read.path, {}).get(DOUBT):
        err.print(f"Warning: in {limit}, {ambiguity}.", style="yellow")
    return [(Line("", read.frequency_hz, read.level, None, read.interpolation == "log"), origin)]


def _print_limit(
    lines: list[tuple["Line", "Facility"]], target: "Facility", directivity: float
) -> None:
    from emcflow.physics.facilities import convert_line

    rows = [
        f"Frequency (MHz),Limit ({target.unit})" + (",Detector" if lines[0][0].detector else "")
    ]
    for given, origin in lines:
        line = convert_line(given, origin, target, directivity)
        for frequency_hz, level_db in zip(line.frequency_hz, line.level_db, strict=True):
            rows.append(f"{frequency_hz / 1e6:.8g},{level_db:.2f},{line.detector}".rstrip(","))
    print("\n".join(rows))
