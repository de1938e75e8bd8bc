"""The base of everything that users write in TOML."""

import datetime
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from emcflow.schemas.errors import suggest

T = TypeVar("T")


def _date(value: object) -> object:
    if isinstance(value, datetime.datetime):
        return value.date()
    if isinstance(value, datetime.date):
        return value
    if isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\d($|[T ])", value):
        return value[:10]
    raise ValueError("write the date as year-month-day, such as 2026-03-09")


def _metres_up_to(max_m: float, excess: str) -> AfterValidator:
    """Catches a length that was written in centimetres or millimetres."""

    def check(length_m: float) -> float:
        if length_m > max_m:
            raise ValueError(f"{length_m:g} m is {excess}; give it in metres")
        return length_m

    return AfterValidator(check)


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError("the range is not ascending; write it as [lower, upper]")
    return bounds


def listed(value: Any) -> Any:
    """A list as it is, and anything else as a list of one."""
    return value if isinstance(value, list | tuple) else [value]


Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(strict=True, gt=0)]
NonNegative = Annotated[float, Field(strict=True, ge=0)]
Date = Annotated[datetime.date, BeforeValidator(_date)]
Span = Annotated[Positive, _metres_up_to(20, "larger than any such facility")]
"""Across a facility, in metres."""
Length = Annotated[Positive, _metres_up_to(200, "larger than any such facility")]
"""Along a facility, in metres."""
Distance = Annotated[Positive, _metres_up_to(100, "beyond any test site")]
"""From EUT to antenna, in metres."""
Range = Annotated[tuple[Positive, Positive], AfterValidator(_rising)]
OneOrList = BeforeValidator(listed)
"""Annotates a tuple whose only item may be written without brackets."""


@dataclass(frozen=True)
class Plausible:
    """Annotates a key with the range of its numbers. Outside it, the check `plausibility` warns.

    The range holds every real set-up, and leaves out a usual value with a wrong decimal point or
    unit. A side on which a mistake cannot give a false pass may be left open.
    """

    low: float = -math.inf
    high: float = math.inf
    kind: str | None = None
    """The only kind of campaign for which this key of a site matters."""

    def __str__(self) -> str:
        if self.low == -math.inf:
            return f"up to {self.high:g}"
        if self.high == math.inf:
            return f"from {self.low:g} upwards"
        return f"from {self.low:g} to {self.high:g}"


@dataclass(frozen=True)
class MayBeEmpty:
    """Annotates an optional list for which `[]` states that there were none."""


def fold_key(word: str) -> str:
    """Normalise a key or a fixed word, so that case, spaces and hyphens do not matter."""
    return re.sub(r"[\s_-]+", "_", word.strip().lower())


@cache
def _words(model: type[BaseModel], name: str) -> dict[str, str]:
    """The fixed words that a field accepts, by their folded spelling."""

    def literals(annotation: object) -> Iterator[str]:
        for argument in get_args(annotation):
            if get_origin(annotation) is not Literal:
                yield from literals(argument)
            elif isinstance(argument, str):
                yield argument

    return {fold_key(word): word for word in literals(model.model_fields[name].annotation)}


class Model(BaseModel):
    """Frozen and finite. Keys and fixed words may be in any case; unknown keys are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _fold_spelling(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        fields, folded = cls.model_fields, {}
        for key, value in data.items():
            name = key if key in fields or fold_key(key) not in fields else fold_key(key)
            if name in folded:
                raise PydanticCustomError("twice", "{name} is given twice", {"name": name})
            if name in fields and isinstance(value, str):
                value = _words(cls, name).get(fold_key(value), value)
            folded[name] = value
        return folded

    def at_most_one(self, *keys: str) -> None:
        """For validators: refuse keys that exclude each other."""
        given = [key for key in keys if getattr(self, key) not in (None, (), {})]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} exclude each other; keep one")

    @classmethod
    def suggest_key(cls, key: str) -> str:
        """The fix for a key that this table does not have."""
        return suggest(fold_key(key), cls.model_fields)


def find(value: object, wanted: type[T], at: str = "") -> Iterator[tuple[str, T]]:
    """Every `wanted` inside a model, however deep, with its dotted key."""
    if isinstance(value, wanted):
        yield at, value
    elif isinstance(value, BaseModel | dict):
        for name, item in (value if isinstance(value, dict) else vars(value)).items():
            if item is not None:  # as most are
                yield from find(item, wanted, at if name == "root" else f"{at}.{name}".lstrip("."))
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value, start=1):
            yield from find(item, wanted, f"{at}.{index}" if len(value) > 1 else at)


def marked(value: object, wanted: type[T], at: str = "") -> Iterator[tuple[str, Any, T]]:
    """Each stated key inside a model that is annotated with a `wanted`: key, value, annotation."""
    for place, model in find(value, Model, at):
        for name, marks in _marks(type(model)).items():
            if name in model.model_fields_set:
                key, item = f"{place}.{name}".lstrip("."), getattr(model, name)
                yield from ((key, item, mark) for mark in marks if isinstance(mark, wanted))
                if not isinstance(item, str | float | int):
                    yield from marked(item, wanted, key)


@cache
def _marks(model: type[BaseModel]) -> dict[str, list[Any]]:
    return {name: field.metadata for name, field in model.model_fields.items()}
