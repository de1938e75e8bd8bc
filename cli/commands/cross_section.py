"""`emcflow cross-section`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from emcflow.schemas.sites import Cell

Metres = float | None


def command(
    lab: Annotated[str | None, typer.Argument(help="A lab's folder, with --site.")] = None,
    site: Annotated[str | None, typer.Option(help="A cell from the lab's sites.toml.")] = None,
    width: Annotated[Metres, typer.Option(help="Inner width, in m.")] = None,
    septum_height: Annotated[Metres, typer.Option(help="Floor to septum, in m.")] = None,
    gap: Annotated[Metres, typer.Option(help="Septum edge to side wall, in m.")] = None,
    height: Annotated[
        Metres,
        typer.Option(
            help="Floor to ceiling, in m. Default: twice the septum height; 4/3 of it for a "
            "site of type gtem."
        ),
    ] = None,
    at: Annotated[
        tuple[float, float] | None,
        typer.Option(
            metavar="X Y",
            help="The point, in m from the centre line and the floor. Default: half-way up.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the field map as .csv, .parquet or .xlsx."),
    ] = None,
) -> None:
    """Solve a TEM cell's cross-section for its impedance and field factor.

    Prints the series of IEC 61000-4-20 beside it. Flags override a site's dimensions.
    """
    from emcflow.cli.cross_section_table import Section
    from emcflow.cli.terminal import out
    from emcflow.storage.exports import write_tables

    cell = _cell(lab, site)
    section = Section.of(cell, width, septum_height, gap, height)
    x_m, y_m = at or (0.0, section.septum_height_m / 2)
    laplace, series = section.field_factors(x_m, y_m)
    ceiling = f"{section.height_m:.4g} m" + (" (assumed; give --height)" if height is None else "")
    # In a gap the field may point to the ceiling.
    ratio = f"{20 * math.log10(series / laplace):+.3f} dB" if series * laplace > 0 else "other sign"
    lines = {
        "Width": f"{section.width_m:g} m, with gaps of {section.gap_m:g} m",
        "Septum height": f"{section.septum_height_m:g} m",
        "Ceiling height": ceiling,
        "Impedance": f"{section.solution.impedance_ohm:.2f} Ω",
        "Field factor e0y": f"at x = {x_m:g} m, y = {y_m:g} m, for Zc = {section.stated_ohm:g} Ω",
        "  Laplace": f"{laplace:.4f} √Ω/m",
        "  Series, eq. A.4": f"{series:.4f} √Ω/m ({ratio})",
    }
    if cell and cell.field_factor:
        lines["  Stated for the site"] = f"{cell.field_factor:.4f} √Ω/m"
    for name, value in lines.items():
        out.print(f"{name:<23}{value}")
    if output:
        write_tables({"field_map": section.field_map()}, output)
        out.print(f"Wrote the field map to {output}")


def _cell(lab: str | None, site: str | None) -> "Cell | None":
    from emcflow.engine.discovery import Sites
    from emcflow.schemas.errors import InputError
    from emcflow.schemas.sites import Cell
    from emcflow.storage.lab_address import open_lab

    if site is None:
        if lab is not None:
            raise InputError("a lab can have several cells", fix="name one with --site")
        return None
    name, found = Sites(open_lab(lab or "."), "").get(site, "site")
    if not isinstance(found, Cell):
        raise InputError(f'"{name}" is of type {found.type}', fix="name a gtem or tem cell")
    return found
