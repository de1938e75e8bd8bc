"""One emission campaign without a lab: the engine runs it in a folder that lasts for the call."""

import json
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from emcflow.engine.run import run_labs
from emcflow.schemas.errors import InputError, Problem
from emcflow.storage.lab_address import open_lab
from emcflow.storage.store import Store

CAMPAIGN = "bench"
_SITE = "cell"


@contextmanager
def bench_run(cell: Mapping[str, object], manifest: Mapping[str, object]) -> Iterator[Store]:
    """A store that holds `CAMPAIGN`, from a site's and a manifest's keys.

    Files are given as `Path`, and keys whose value is None are left out.
    """
    with TemporaryDirectory(prefix="emcflow-") as temporary:
        lab = Path(temporary) / "lab"
        folder = _Folder(lab / CAMPAIGN)
        folder.write(lab / "sites.toml", {_SITE: cell})
        folder.write(folder.path / "campaign.toml", {"kind": "emission", "site": _SITE, **manifest})
        report = run_labs([open_lab(lab)], Path(temporary) / "store")
        if not report.processed:
            raise InputError.of(map(folder.restate, report.pointers[CAMPAIGN].problems))
        yield Store.open(report.store)


class _Folder:
    """The campaign's folder, which takes a copy of each file that its manifest names."""

    def __init__(self, path: Path) -> None:
        path.mkdir(parents=True)
        self.path = path
        self.originals: dict[str, Path] = {}

    def write(self, path: Path, keys: Mapping[str, object]) -> None:
        """Write a TOML file."""
        path.write_text("\n".join(self._pairs(keys)), encoding="utf-8")

    def _pairs(self, keys: Mapping[str, object]) -> list[str]:
        return [f"{key} = {self._toml(value)}" for key, value in keys.items() if value is not None]

    def _toml(self, value: object) -> str:
        if isinstance(value, Mapping):
            return f"{{ {', '.join(self._pairs(value))} }}"
        if isinstance(value, float):
            return repr(value)
        return json.dumps(
            self._copy(value) if isinstance(value, Path) else value, ensure_ascii=False
        )

    def _copy(self, original: Path) -> str:
        """The copy's name: the file's own, unless another file has it."""
        if not original.is_file():
            raise InputError("there is no such file", file=str(original))
        for name, other in self.originals.items():
            if other.samefile(original):
                return name
        name = original.name
        while (self.path / name).exists():
            name = f"{len(self.originals) + 1}-{name}"
        shutil.copyfile(original, self.path / name)
        self.originals[name] = original
        return name

    def restate(self, problem: Problem) -> Problem:
        """A problem in terms of the user's own files."""

        def original(text: str) -> str:
            names = "|".join(map(re.escape, sorted(self.originals, key=len, reverse=True)))
            return re.sub(f"{CAMPAIGN}/({names})", lambda m: str(self.originals[m[1]]), text)

        if problem.file is None or problem.file.endswith(".toml"):
            return replace(problem, message=original(problem.message), file=None, line=None)
        return replace(problem, message=original(problem.message), file=original(problem.file))
