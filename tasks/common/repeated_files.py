"""A file is read each time that it is named, so a short manifest can ask for gigabytes."""

from collections import Counter
from collections.abc import Mapping

from emcflow.schemas.files import FileName
from emcflow.schemas.manifest import Manifest
from emcflow.schemas.manifest_limits import FREE_REPEATS, SAME_DATA, SAME_FILE
from emcflow.schemas.model import find
from emcflow.schemas.store_records import FileRecord


def require_few_repeats(manifest: Manifest, files: Mapping[str, FileRecord]) -> None:
    """Refuse a manifest that names a large file very often."""
    times: Counter[tuple[str, ...]] = Counter()
    read_mb = {SAME_DATA: 0.0, SAME_FILE: 0.0}
    for key, named in find(manifest, FileName):
        if (file := files.get(named.file)) is None:
            continue
        part = (str(getattr(named, name, None)) for name in ("trace", "sheet", "columns"))
        path = file.path.casefold()  # Windows finds it under any spelling
        for limit, reading in ((SAME_DATA, (path, *part)), (SAME_FILE, (path,))):
            times[reading] += 1
            if times[reading] > FREE_REPEATS:
                read_mb[limit] += file.size_bytes / 1e6
                limit.require(read_mb[limit], key)
