"""Writes a lab folder: sites, manifests and exports."""

from collections.abc import Mapping
from pathlib import Path
from textwrap import dedent

import numpy as np
import tomlkit
from numpy.typing import ArrayLike


class LabWriter:
    """Paths are relative to the lab."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._sites: dict[str, dict[str, object]] = {}

    def text(self, path: str, content: str) -> Path:
        """Write any text file."""
        target = self.root / path
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(content, encoding="utf-8", newline="\n")
        return target

    def site(self, name: str, **description: object) -> None:
        """Add a site to `sites.toml`, or replace it."""
        self._sites[name] = description
        self.text("sites.toml", tomlkit.dumps(self._sites))

    def campaign(self, campaign: str, manifest: str) -> Path:
        """Write a manifest from indented TOML."""
        return self.text(f"{campaign}/campaign.toml", dedent(manifest).lstrip("\n"))

    def csv(self, path: str, columns: Mapping[str, ArrayLike], digits: int = 10) -> Path:
        """Write columns under their headers, such as `Frequency (MHz)`. Scalars are repeated."""
        arrays = np.broadcast_arrays(*map(np.atleast_1d, columns.values()))
        cells = [
            [f"{cell:.{digits}g}" if isinstance(cell, float) else str(cell) for cell in a.tolist()]
            for a in arrays
        ]
        rows = [list(columns), *zip(*cells, strict=True)]
        return self.text(path, "".join(",".join(row) + "\n" for row in rows))
