"""From an EMC lab's raw exports to validated Parquet tables, verdicts and reports.

The names in `__all__` are the public interface; docs/python.md describes them. Each is imported
when first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from emcflow.schemas.version import VERSION as __version__

if TYPE_CHECKING:
    from emcflow._evaluation import Evaluation, evaluate
    from emcflow._lab import CampaignStatus, Run, load_table, query, run, status, write_report
    from emcflow._physics import (
        builtin_limit,
        convert_level,
        field_dbuv_m,
        field_statistics,
        geometry_factors,
        normalised_field,
        power_for_field,
        radiated_power_dbm,
        rayleigh_quantile,
        rectangular_field_factor,
    )
    from emcflow._readers import read_correction, read_spectrum, read_waveform
    from emcflow._records import Comparison, compare, dry_run, equipment_use, issue
    from emcflow.engine.dry_run import Change
    from emcflow.physics.facilities import Facility
    from emcflow.records.issuing import Issued
    from emcflow.schemas.errors import EmcflowError, InputError, StoreError

_HOMES = {
    "_evaluation": "Evaluation evaluate",
    "_readers": "read_correction read_spectrum read_waveform",
    "_lab": "CampaignStatus Run load_table query run status write_report",
    "_records": "Comparison compare dry_run equipment_use issue",
    "_physics": "builtin_limit convert_level field_dbuv_m field_statistics geometry_factors "
    "normalised_field power_for_field radiated_power_dbm rayleigh_quantile "
    "rectangular_field_factor",
    "physics.facilities": "Facility",
    "schemas.errors": "EmcflowError InputError StoreError",
    "records.issuing": "Issued",
    "engine.dry_run": "Change",
}

__all__ = [
    "CampaignStatus",
    "Change",
    "Comparison",
    "EmcflowError",
    "Evaluation",
    "Facility",
    "InputError",
    "Issued",
    "Run",
    "StoreError",
    "__version__",
    "builtin_limit",
    "compare",
    "convert_level",
    "dry_run",
    "equipment_use",
    "evaluate",
    "field_dbuv_m",
    "field_statistics",
    "geometry_factors",
    "issue",
    "load_table",
    "normalised_field",
    "power_for_field",
    "query",
    "radiated_power_dbm",
    "rayleigh_quantile",
    "read_correction",
    "read_spectrum",
    "read_waveform",
    "rectangular_field_factor",
    "run",
    "status",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"emcflow.{module}"), name)
    raise AttributeError(f"module 'emcflow' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
