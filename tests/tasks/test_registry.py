"""A kind is files of one name, and nothing else in `tasks` depends on it."""

import re
from pathlib import Path

from emcflow import tasks
from emcflow.tasks.registry import KINDS


def test_only_its_own_package_imports_a_kind():
    root, names = Path(tasks.__path__[0]), "|".join(kind.module for kind in KINDS.values())
    for path in root.rglob("*.py"):
        imported = re.findall(rf"emcflow\.tasks\.({names})\b", path.read_text(encoding="utf-8"))
        assert set(imported) <= {path.relative_to(root).parts[0]}, path
