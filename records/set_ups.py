"""Everything besides the product that affects a result, for comparing two set-ups."""

import json
import re
from collections.abc import Iterator

from emcflow.engine.change_reasons import flatten, site_of
from emcflow.reports.wording import labelled
from emcflow.schemas.equipment import instruments_of
from emcflow.schemas.files import FileName, FileSpec
from emcflow.schemas.manifest import Manifest
from emcflow.schemas.model import find
from emcflow.schemas.result import Result
from emcflow.tasks.registry import KINDS

_DESCRIPTIVE = set(Manifest.model_fields) - {"kind", "conditions", "deviations", "simulated"}
_CORRECTIONS = re.compile(r"cable|attenuator|amplifier|factor|impedance|limit|^probe")
"""Keys whose files describe the set-up. All other files are what was measured."""
_NO_SETTINGS = ("format", "date", "time", "timestamp", "trace", "sheet", "title", "comment")


def set_up(result: Result) -> dict[str, str]:
    """Labelled texts: the manifest with its defaults, the site, the equipment and its settings."""
    inputs = result.record.inputs
    found = dict(_from_manifest(result)) | {"site": inputs.site_id or "not given"}
    found |= {f"site.{key}": _plain(value) for key, value in flatten(site_of(inputs))}
    found |= {f"result of {name}": used.key[:12] for name, used in inputs.upstream.items()}
    for item in instruments_of(inputs.manifest):
        calibrated = f", calibrated {item.calibration_date}" if item.calibration_date else ""
        name = f"equipment {item.id or item.name or item.model}"
        found[name] = f"serial {item.serial or 'not given'}{calibrated}"
    settings: dict[str, set[str]] = {}
    for details in result.record.instruments.values():
        for key, value in details.items():
            if value not in (None, "") and key not in _NO_SETTINGS:
                name, text = labelled(key, value)
                settings.setdefault(f"{name}, as the files state it", set()).add(text)
    return found | {name: ", ".join(sorted(texts)) for name, texts in settings.items()}


def _from_manifest(result: Result) -> Iterator[tuple[str, str]]:
    manifest = result.manifest(KINDS[result.kind].manifest)
    files = {k: named for k, named in find(manifest, FileName) if _top(k) not in _DESCRIPTIVE}
    with_files = set(map(_top, files))
    stated = manifest.model_dump(mode="json", exclude=_DESCRIPTIVE, exclude_none=True)
    for key, value in flatten(stated):
        says_how_to_read = _top(key) in with_files and FileSpec.model_fields.keys() & key.split(".")
        if value != "[]" and not says_how_to_read:
            yield key, _plain(value)
    for key, named in files.items():
        if _CORRECTIONS.search(key):
            yield key, f"a file with the hash {result.record.inputs.files[named.file].sha256[:8]}"
    for top in sorted(top for top in with_files if not _CORRECTIONS.search(top)):
        yield f"files under {top}", str(sum(_top(key) == top for key in files))


def _top(key: str) -> str:
    return key.partition(".")[0]


def _plain(value: str) -> str:
    loaded = json.loads(value)
    return loaded if isinstance(loaded, str) else value
