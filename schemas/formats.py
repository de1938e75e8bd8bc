"""`formats.toml`: a lab's descriptions of layouts that no reader knows."""

import re
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, Field, model_validator

from emcflow.schemas.model import Model, Number

FILE_NAME = "formats.toml"


def _words(text: str) -> str:
    if not re.search(r'[^\s,;"]', text):
        raise ValueError("this cannot identify a line; give some words of the line")
    return text


def _separators(marks: str) -> str:
    if not re.fullmatch(r'[^A-Za-z0-9"+.\r\n\0-]{1,4}', marks) or not marks.isascii():
        raise ValueError("these cannot separate cells; give 1 to 4 ASCII marks not used in numbers")
    return marks


Count: TypeAlias = Annotated[int, Field(strict=True, ge=1)]
Words: TypeAlias = Annotated[str, Field(max_length=200), AfterValidator(_words)]


class FormatColumn(Model):
    """One column of a described format, or an axis that its header gives in place of one."""

    column: Count | None = Field(None, description="Its number, from 1.")
    unit: str | None = Field(None, description="By default, what the file says.")
    scale: Number = Field(1.0, description="The factor that gives values in `unit`.")
    start: Number | Words | None = Field(
        None, description="In place of `column`: the first value, or the key of its header line."
    )
    step: Number | Words | None = Field(None, description="With `start`: the step, or its key.")
    stop: Number | Words | None = Field(None, description="In place of `step`: the last value.")

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, data: Any) -> Any:
        return data if isinstance(data, dict | cls) else {"column": data}

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.at_most_one("step", "stop")
        given = (self.start is not None, self.step is not None or self.stop is not None)
        if any(given) if self.column else not all(given):
            raise ValueError(
                "its position is unclear; give column, or else start with step or stop"
            )
        if self.scale == 0:
            raise ValueError("a scale of 0 is not valid; remove it")
        return self


class Format(Model):
    """A table of `formats.toml`: where the rows of a format are, and what its columns hold."""

    name: str | None = Field(None, description="Filled in from the table's heading.")
    contains: Words | None = Field(
        None, description="Text near the top of every such file. A file without it is refused."
    )
    separator: Annotated[str, AfterValidator(_separators)] | None = Field(
        None, description='Each of these characters separates cells; `" "` is any white space.'
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    first_line: Count | None = Field(None, description="The line of the first row, from 1.")
    after: Words | None = Field(
        None, description="In place of `first_line`: the start of the line above the rows."
    )
    skip: Annotated[int, Field(strict=True, ge=0, le=1000)] = Field(
        0, description="Further lines between that one and the rows, not counting empty ones."
    )
    until: Words | None = Field(
        None, description="The start of the line below the rows. A file without it is refused."
    )
    points: Words | None = Field(None, description="The key of the line that counts the rows.")
    columns: dict[str, FormatColumn] = Field(
        {},
        description="By name: `frequency` or `time`, and traces or a log's roles. Other columns "
        "are not read. By default, the file's own titles.",
    )

    @model_validator(mode="before")
    @classmethod
    def _is_filled_in(cls, data: Any) -> Any:
        if not isinstance(data, dict | cls):
            raise ValueError(f"this is not a description; give a table, or a name from {FILE_NAME}")
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("first_line", "after")
        if self.skip and not self.after:
            raise ValueError("skip counts from a line that after names; add after")
        places = [column.column for column in self.columns.values()]
        if len(set(places)) < len(places):
            raise ValueError("two columns have the same number; give each its own number")
        if any(column.stop is not None for column in self.columns.values()) and not (
            self.points or self.until
        ):
            raise ValueError("with stop, a truncated file goes unnoticed; add points or until")
        if places == [None]:
            raise ValueError("no column is read from the rows; add one with its number")
        return self
