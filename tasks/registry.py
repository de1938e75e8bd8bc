"""The one place where campaign kinds are registered.

A kind named `cell-validation` consists of the module `cell_validation` in each of
`schemas.manifests`, `schemas.tables`, `tasks` and `reports.pages`. Each is imported only
when needed, so planning never pays for pandas.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from emcflow.reports.blocks import Section
    from emcflow.reports.wording import Counts
    from emcflow.schemas.manifest import Manifest
    from emcflow.schemas.result import Result
    from emcflow.schemas.table import Schema
    from emcflow.tasks.context import Step


@dataclass(frozen=True)
class Kind:
    """A campaign kind. Raise `method_version` whenever the same input gives other numbers."""

    name: str
    title: str
    method_version: int
    implied: bool = False
    """Labs get campaigns of this kind without writing them: see `Manifest.implied`."""
    of_site: bool = False
    """A result vouches for its site, so the index lets the site's next one supersede it."""
    always_due: bool = False
    """The index lists the latest among those that expire, even if it failed or has no date."""

    @property
    def module(self) -> str:
        """The name that its files have."""
        return self.name.replace("-", "_")

    @property
    def modules(self) -> list[str]:
        """The modules that compute a campaign and draw its page."""
        return [
            f"emcflow.{at}.{self.module}" for at in ("schemas.tables", "tasks", "reports.pages")
        ]

    def _part(self, package: str, name: str) -> Any:
        return getattr(import_module(f"emcflow.{package}.{self.module}"), name)

    @property
    def manifest(self) -> type["Manifest"]:
        """The model of its `campaign.toml`."""
        return cast("type[Manifest]", self._part("schemas.manifests", "MANIFEST"))

    @property
    def tables(self) -> Mapping[str, "Schema"]:
        """The schema of every table that it may publish, besides `verdicts`."""
        return cast("Mapping[str, Schema]", self._part("schemas.tables", "TABLES"))

    @property
    def steps(self) -> Sequence["Step[Any]"]:
        """Its steps, in order."""
        return cast("Sequence[Step[Any]]", self._part("tasks", "STEPS"))

    @property
    def counts(self) -> "Counts":
        """What those of its checks count whose value is a number of things."""
        page = import_module(f"emcflow.reports.pages.{self.module}")
        return cast("Counts", getattr(page, "COUNTS", {}))

    @property
    def sections(self) -> Callable[["Result"], list["Section"]]:
        """The function that draws its part of the report."""
        return cast("Callable[[Result], list[Section]]", self._part("reports.pages", "sections"))


KINDS = {
    kind.name: kind
    for kind in (
        Kind("cell-validation", "Cell validation", 2, of_site=True, always_due=True),
        Kind("uniform-field", "Uniform field area", 1, of_site=True, always_due=True),
        Kind(
            "reverberation-calibration",
            "Reverberation chamber calibration",
            1,
            of_site=True,
            always_due=True,
        ),
        Kind("site-validation", "Site validation", 1, of_site=True, always_due=True),
        Kind("emission", "Radiated emission in a TEM waveguide", 3),
        Kind("site-emission", "Radiated emission on a test site", 3),
        Kind("correlation-study", "Correlation study", 3),
        Kind("uncertainty-budget", "Uncertainty budget", 3),
        Kind("cell-drift", "Drift of a facility", 2, implied=True),
        Kind("harness-scan", "Harness emission predicted from a current scan", 3),
        Kind("chamber-calibration", "Chamber calibration", 3, of_site=True),
        Kind("chamber-comparison", "Chamber comparison", 2, implied=True),
        Kind("probe-calibration", "Field probe calibration", 2),
        Kind("immunity", "Radiated immunity", 3),
        Kind("hemp", "HEMP pulse verification", 2),
        Kind("transient-fidelity", "Transient shape fidelity", 2),
        Kind("four-septum", "Four-septum cell", 2),
        Kind("tls", "Transmission line system", 2),
    )
}
