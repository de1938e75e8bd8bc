"""Records what a release promises: `python tests/releases/record.py`.

It writes data/<version>/surface.txt and store.zip. Those of earlier versions never change.
"""

import dataclasses
import inspect
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import get_args

import typer.main
from pydantic import BaseModel

import emcflow
from emcflow.cli.main import build_app
from emcflow.demo.example_lab import write_example_lab
from emcflow.schemas.equipment import Item
from emcflow.schemas.files import FileSpec
from emcflow.schemas.manifest import LabProfile, Manifest
from emcflow.schemas.sites import Cell, Room
from emcflow.schemas.table import VERDICTS
from emcflow.tasks.registry import KINDS

KEPT = ("validations/gtem-1-2026", "emission/sensor-node", "budgets/sites")


def keys(annotation, at="") -> Iterator[str]:
    """Every key, and every fixed word that a key takes."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            key = at if name == "root" else f"{at}.{name}".lstrip(".")
            yield key
            if name != "root":  # the keys of a file are listed once, on their own
                yield from keys(field.annotation, key)
    for argument in get_args(annotation):
        yield from [f"{at} = {argument}"] if isinstance(argument, str) else keys(argument, at)


def python_names(name, value) -> Iterator[str]:
    yield name
    if dataclasses.is_dataclass(value):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(value))
    elif inspect.isfunction(value):
        for place, parameter in enumerate(inspect.signature(value).parameters.values()):
            is_named = parameter.kind is parameter.KEYWORD_ONLY
            yield f"{name}({'*' if is_named else place}:{parameter.name})"


def surface() -> dict[str, list[str]]:
    """Every public name, by group."""
    groups = {
        "python": [line for n in emcflow.__all__ for line in python_names(n, getattr(emcflow, n))],
        "keys of a file": keys(FileSpec),
        "keys of every campaign": (common := list(keys(Manifest))),
        "keys of a cell": keys(Cell),
        "keys of a room": keys(Room),
        "keys of lab.toml": keys(LabProfile),
        "keys of equipment.toml": keys(Item),
        "table verdicts": VERDICTS.columns,
    }
    for name, command in typer.main.get_command(build_app()).commands.items():
        groups[f"command {name}"] = [flag for option in command.params for flag in option.opts]
    for kind in KINDS.values():
        groups[f"keys of {kind.name}"] = [key for key in keys(kind.manifest) if key not in common]
        groups |= {f"table {kind.name} {name}": t.columns for name, t in kind.tables.items()}
    return {group: list(dict.fromkeys(names)) for group, names in groups.items()}


def write_store(archive: Path) -> None:
    """A few simulated campaigns: one with two versions, and one outdated by bad input."""
    with tempfile.TemporaryDirectory() as folder:
        lab, store = Path(folder, "lab"), Path(folder, "store")
        write_example_lab(lab)
        for manifest in list(lab.rglob("campaign.toml")):
            if manifest.parent.relative_to(lab).as_posix() not in KEPT:
                shutil.rmtree(manifest.parent)
        budget = lab / KEPT[2] / "campaign.toml"
        text = budget.read_text(encoding="utf-8")
        for line in ("", 'operator = "Operator 2"\n', "unknown = 1\n"):
            budget.write_text(line + text, encoding="utf-8")
            emcflow.run(lab, store, direct=True)
        for derived in ("reports", "cache"):
            shutil.rmtree(store / derived, ignore_errors=True)
        (store / "labs.json").write_text('{"lab": "lab"}', encoding="utf-8")  # no local path
        shutil.make_archive(str(archive), "zip", store)


if __name__ == "__main__":
    target = Path(__file__).parent / "data" / emcflow.__version__
    target.mkdir(parents=True, exist_ok=True)
    lines = (f"{group}: {', '.join(names)}\n" for group, names in surface().items())
    (target / "surface.txt").write_text("".join(lines), encoding="utf-8", newline="\n")
    write_store(target / "store")
