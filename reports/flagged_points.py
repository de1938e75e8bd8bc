"""Marking the rows of a table that need attention on a plot over frequency."""

import pandas as pd

from emcflow.reports.blocks import Curve


def flagged_points(name: str, rows: pd.DataFrame, column: str) -> list[Curve]:
    """A mark at each row; nothing, not even a legend entry, if there are no rows."""
    return [Curve(name, rows["frequency_hz"], rows[column], "flagged")] if len(rows) else []
