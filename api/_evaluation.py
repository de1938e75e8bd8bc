"""A verdict without a lab folder."""

import base64
import html
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from emcflow._arguments import ArgumentError
from emcflow.engine.standalone import Standalone, evaluate_keys
from emcflow.reports.blocks import Bars, Block, Heatmap, Plot
from emcflow.schemas.errors import suggest
from emcflow.schemas.store_records import Fact
from emcflow.tasks.registry import KINDS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Evaluation:
    """The result of `evaluate`. In a notebook it shows its verdict, its plot and its checks."""

    def __init__(self, standalone: Standalone) -> None:
        self._standalone, self._result = standalone, standalone.result

    @property
    def status(self) -> str:
        """That of the worst check: `pass`, `warning`, `inconclusive` or `fail`."""
        return self._result.record.status

    @property
    def headline(self) -> str:
        """The outcome in words and, unless it is a pass, what to do."""
        return self._result.record.headline

    @property
    def checks(self) -> dict[str, str]:
        """The status of each check. The table `verdicts` has their values and reasons."""
        return {verdict.check: verdict.status for verdict in self._result.record.verdicts}

    @cached_property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The kind's [tables](tables.md) as DataFrames, by name."""
        return {name: self._result.table(name).copy() for name in self._result.record.tables}

    @property
    def facts(self) -> dict[str, Fact]:
        """Single values and choices, such as `margin_db`."""
        return dict(self._result.facts)

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks that judge nothing."""
        return self._result.record.notes

    def plot(self, title: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw one of the report's figures with matplotlib, and return its axes.

        Parameters
        ----------
        title
            The figure's title in the report. By default, the first figure.
        ax
            The axes to draw on. By default, those of a new figure.
        """
        from matplotlib import pyplot

        from emcflow.reports.word.pictures import draw

        figures = self._figures()
        if not figures or (title is not None and title not in figures):
            message = f'the result has no figure "{title}"' if title else "the result has no figure"
            raise ArgumentError(message, fix=suggest(title or "", figures) if figures else None)
        title = title or next(iter(figures))
        axes = ax or pyplot.subplots(figsize=(9, 4.8), layout="constrained")[1]
        draw(axes, figures[title])
        axes.set_title(title, parse_math=False)
        return axes

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write the draft report as one `.html`, `.pdf` or `.docx` file."""
        from emcflow.engine.report_files import write_standalone_report

        write_standalone_report(self._standalone, Path(path))

    def _figures(self) -> dict[str, Block]:
        sections = KINDS[self._result.kind].sections(self._result)
        blocks = (block for section in sections for block in section.blocks)
        return {block.title: block for block in blocks if isinstance(block, Plot | Heatmap | Bars)}

    def __repr__(self) -> str:
        return f"<{self._result.kind}: {self.status.upper()}. {self.headline}>"

    def _repr_html_(self) -> str:
        from emcflow.reports.word.pictures import picture

        parts = [f"<p><b>{self.status.upper()}</b> {html.escape(self.headline)}</p>"]
        for title, figure in list(self._figures().items())[:1]:
            png = base64.b64encode(picture(figure)).decode()
            parts.append(
                f'<img width="780" alt="{html.escape(title)}" src="data:image/png;base64,{png}">'
            )
        checks = self.tables["verdicts"][["status", "check", "detail", "remedy"]]
        parts.append(
            checks.rename(columns={"remedy": "what to do"}).to_html(index=False, justify="left")
        )
        parts += [f"<p>Note: {html.escape(note)}</p>" for note in self.notes]
        return "\n".join(parts)


def evaluate(kind: str, /, **keys: Any) -> Evaluation:
    """Evaluate one measurement in memory, with all the checks of a run. Nothing is written.

    Parameters
    ----------
    kind
        A campaign kind, such as `"emission"`.
    **keys
        The keys of its [manifest](manifests.md), with three differences. `site` is the site's own
        keys; equal keys are one site, unless `name` tells them apart. A file is a path, a Series
        or a DataFrame. Another campaign, such as `validation`, is an earlier `Evaluation`.

    Raises
    ------
    InputError
        If a key or a file cannot be used.
    """
    return Evaluation(evaluate_keys(kind, _unwrapped(keys)))


def _unwrapped(value: Any) -> Any:
    """The keys, with each earlier `Evaluation` as the engine knows it."""
    if isinstance(value, Mapping):
        return {key: _unwrapped(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_unwrapped(item) for item in value]
    return value._standalone if isinstance(value, Evaluation) else value
