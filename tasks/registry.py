"""The one place where campaign kinds are registered.

A kind named `cell-validation` consists of the folder `tasks/kinds/cell_validation`, and of the
module of that name in `schemas.manifests` and in `schemas.tables`. Each is imported only when it
is needed, so planning never pays for pandas.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from emcflow.reports.blocks import Basis, Section, Spectrum
    from emcflow.reports.wording import Counts
    from emcflow.schemas.manifest import Manifest
    from emcflow.schemas.result import Result
    from emcflow.schemas.table import Schema
    from emcflow.tasks.common.drafting.draft import Draft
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
    """A result describes its site, so the index lets the next one of that site supersede it."""
    always_due: bool = False
    """The index lists the latest among those that expire, even if it failed or has no date."""

    @property
    def module(self) -> str:
        """The name that its files have."""
        return self.name.replace("-", "_")

    @property
    def modules(self) -> list[str]:
        """The modules that compute a campaign and draw its page."""
        return [f"emcflow.schemas.tables.{self.module}", f"{self._package}.page"]

    @property
    def _package(self) -> str:
        return f"emcflow.tasks.kinds.{self.module}"

    @property
    def _page(self) -> ModuleType:
        return import_module(f"{self._package}.page")

    @property
    def manifest(self) -> type["Manifest"]:
        """The model of its `campaign.toml`."""
        return cast(
            "type[Manifest]", import_module(f"emcflow.schemas.manifests.{self.module}").MANIFEST
        )

    @property
    def tables(self) -> Mapping[str, "Schema"]:
        """The schema of every table that it may publish, besides `verdicts`."""
        return cast(
            "Mapping[str, Schema]", import_module(f"emcflow.schemas.tables.{self.module}").TABLES
        )

    @property
    def steps(self) -> Sequence["Step[Any]"]:
        """Its steps, in order."""
        return cast("Sequence[Step[Any]]", import_module(self._package).STEPS)

    @property
    def counts(self) -> "Counts":
        """What those of its checks count whose value is a number of things."""
        return cast("Counts", getattr(self._page, "COUNTS", {}))

    @property
    def sections(self) -> Callable[["Result"], list["Section"]]:
        """The function that draws its part of the report."""
        return cast("Callable[[Result], list[Section]]", self._page.sections)

    def basis(self, result: "Result") -> "Basis | None":
        """What stands beside a result's verdict. None for one that is not a measurement."""
        from emcflow.reports.blocks import Basis

        if hasattr(self._page, "basis"):
            return cast("Basis", self._page.basis(result))
        return Basis() if result.record.inputs.site and result.record.inputs.files else None

    def spectrum(self, result: "Result") -> "Spectrum | None":
        """A result's levels for `compare`. None if the kind gives no levels over frequency."""
        return self._page.spectrum(result) if hasattr(self._page, "spectrum") else None

    def place_files(self, draft: "Draft") -> None:
        """Put a folder's files under the keys of a manifest's draft, if the kind knows how."""
        if find_spec(placement := f"{self._package}.placement"):
            import_module(placement).place(draft)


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
