"""Runs every check on the installed software, and records what it ran on."""

import hashlib
import math
import pkgutil
import platform
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib import import_module, metadata
from pathlib import Path

from emcflow.demo import self_test
from emcflow.demo.self_test.check import Check
from emcflow.schemas.self_test import Outcome, SelfTest
from emcflow.schemas.version import VERSION

_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "pandera", "pydantic", "scikit-rf")
_COMPUTING_PACKAGES = ("engine", "physics", "readers", "schemas", "tasks")


def topics() -> list[str]:
    """The modules that hold checks."""
    names = (module.name for module in pkgutil.iter_modules(self_test.__path__))
    return sorted(name for name in names if name not in ("check", "runner") and name[0] != "_")


def checks(topic: str) -> tuple[Check, ...]:
    """One module's checks."""
    return tuple(import_module(f"{self_test.__name__}.{topic}").CHECKS)


def run_check(topic: str, check: Check) -> Outcome:
    """Run one check. An error, or a value that is not finite, counts as a failure."""
    try:
        computed, error = float(check.compute()), None
    except Exception as raised:
        computed, error = math.nan, f"{type(raised).__name__}: {raised}"
    is_finite = math.isfinite(computed)
    return Outcome(
        topic=topic,
        name=check.name,
        source=check.source,
        unit=check.unit,
        expected=check.expected,
        tolerance=check.tolerance,
        computed=computed if is_finite else None,
        passed=bool(abs(computed - check.expected) <= check.tolerance),
        error=None if is_finite else error or f"The result is {computed}.",
    )


def run_self_test() -> SelfTest:
    """Run all checks, and record the installation."""
    return SelfTest(
        run_at=datetime.now(UTC),
        software_version=VERSION,
        code_sha256=_code_sha256(),
        python=f"{platform.python_implementation()} {platform.python_version()}",
        platform=platform.platform(),
        computer=platform.node(),
        libraries={name: _version(name) for name in _LIBRARIES},
        outcomes=tuple(outcome for topic in topics() for outcome in _run_topic(topic)),
    )


def _run_topic(topic: str) -> Iterator[Outcome]:
    try:
        found = checks(topic)
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
        yield Outcome(topic=topic, name="The checks can be loaded", passed=False, error=reason)
    else:
        yield from (run_check(topic, check) for check in found)


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "not installed"


def _code_sha256() -> str:
    """Identifies the code that computes results, whatever line endings it was installed with."""
    digest = hashlib.sha256()
    for package in _COMPUTING_PACKAGES:
        root = Path(import_module(f"emcflow.{package}").__path__[0])
        for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
            digest.update(f"{package}/{name}\n".encode())
            digest.update((root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
