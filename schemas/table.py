"""Building blocks for table schemas, and the `verdicts` table that every kind publishes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandera.pandas as pa

from emcflow.schemas.columns import arrays
from emcflow.schemas.findings import STATUSES

Schema = pa.DataFrameSchema


def number(
    description: str,
    low: float = -1e300,
    high: float = 1e300,
    *,
    nullable: bool = False,
    required: bool = True,
) -> pa.Column:
    """A finite float in a physical range, bounds included."""
    return pa.Column(
        float,
        pa.Check.in_range(low, high, error=f"from {low:g} to {high:g}"),
        nullable=nullable,
        required=required,
        description=description,
    )


def decibels(description: str, *, nullable: bool = False, required: bool = True) -> pa.Column:
    """A level or ratio in dB, in a range that no real measurement leaves."""
    return number(description, -400, 400, nullable=nullable, required=required)


def frequency(description: str = "Frequency.") -> pa.Column:
    """A frequency in Hz."""
    return number(description, 1e-3, 1e12)


def integer(description: str, low: int = 0, *, required: bool = True) -> pa.Column:
    """A count or an index."""
    check = pa.Check.greater_than_or_equal_to(low, error=f"at least {low}")
    return pa.Column("int64", check, required=required, description=description)


def flag(description: str, *, required: bool = True) -> pa.Column:
    """True or false."""
    return pa.Column(bool, required=required, description=description)


def text(description: str, *, nullable: bool = False, required: bool = True) -> pa.Column:
    """Free text."""
    return pa.Column(
        "string", nullable=nullable, required=required, coerce=True, description=description
    )


def label(
    description: str, choices: Sequence[str] = (), *, nullable: bool = False, required: bool = True
) -> pa.Column:
    """Text with few distinct values. Build long ones with `pd.Categorical.from_codes`."""
    return pa.Column(
        "category",
        [pa.Check.isin(choices, error=f"one of {', '.join(choices)}")] if choices else [],
        metadata={"choices": choices},
        nullable=nullable,
        required=required,
        coerce=True,
        description=description,
    )


def conclusion(description: str, *, nullable: bool = False, required: bool = True) -> pa.Column:
    """The `status` of a row against a limit. It loses its pass when the campaign's does."""
    column = label(description, STATUSES, nullable=nullable, required=required)
    column.metadata = {"choices": STATUSES, "concludes": True}
    return column


def table(
    description: str,
    columns: Mapping[str, pa.Column],
    *,
    rising: str | None = None,
    within: Sequence[str] = (),
    unique: Sequence[str] = (),
) -> Schema:
    """A schema that allows no other columns.

    Column `rising` must increase strictly inside each group of `within`, and each group's rows
    must lie together. That also makes (`within`, `rising`) unique, without sorting or hashing.
    """
    checks = []
    if rising:
        groups = f" within each {', '.join(within)}" if within else ""
        check = pa.Check(
            lambda frame: rises(arrays(frame), rising, within),
            name="rises",
            statistics={"column": rising, "within": within},
            error=f"{rising} rises{groups}",
        )
        checks.append(check)
    return Schema(
        dict(columns),
        checks=checks,
        unique=list(unique) or None,
        strict=True,
        description=description,
    )


def rises(columns: Mapping[str, Any], column: str, within: Sequence[str]) -> bool:
    """Whether a column increases strictly in each group, and each group's rows lie together."""
    axis = columns[column]
    starts = np.zeros(len(axis), dtype=bool)
    starts[:1] = True
    groups = [columns[name] for name in within if name in columns]
    keys = [np.asarray(getattr(group, "codes", group)) for group in groups]
    for values in keys:
        starts[1:] |= values[1:] != values[:-1]
    if not (starts[1:] | (axis[1:] > axis[:-1])).all():
        return False
    firsts = list(zip(*(values[starts].tolist() for values in keys), strict=True))
    return len(set(firsts)) == len(firsts)


VERDICTS = table(
    "One row for each check.",
    {
        "check": text("What was checked."),
        "status": label("The verdict.", STATUSES),
        "value": number("The value that decided it.", nullable=True),
        "bound": number("What the value was compared with.", nullable=True),
        "unit": text("Unit of value and bound."),
        "clause": text("Where the requirement comes from."),
        "detail": text("The reason, in words."),
        "remedy": text("What to do: what to measure or state.", required=False),
        "follows": text("The check that holds the cause, if it is another.", required=False),
    },
    unique=["check"],
)
