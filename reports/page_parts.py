"""What a kind's page module may give besides its sections."""

from importlib import import_module
from typing import Any

from emcflow.reports.blocks import Basis, Spectrum
from emcflow.schemas.result import Result


def basis_of(result: Result) -> Basis | None:
    """From the module's `basis`. None for a result that is no measurement, such as a budget."""
    if own := _function(result, "basis"):
        found: Basis = own(result)
        return found
    return Basis() if result.record.inputs.site and result.record.inputs.files else None


def spectrum_of(result: Result) -> Spectrum | None:
    """From the module's `spectrum`. None for a kind whose results are no levels over frequency."""
    own = _function(result, "spectrum")
    return own(result) if own else None


def _function(result: Result, name: str) -> Any:
    return getattr(
        import_module(f"emcflow.reports.pages.{result.kind.replace('-', '_')}"), name, None
    )
