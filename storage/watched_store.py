"""A store for a process that lists its campaigns again and again."""

import os
import time
from functools import cached_property

from emcflow.schemas.store_records import CampaignState
from emcflow.storage.store import POINTER, Store

_COARSEST_TICK_S = 3.0  # within one tick of a file system's clock, two writes look alike


class WatchedStore(Store):
    """A store that reads a pointer again only if its file has changed."""

    skips_unreadable = True

    @cached_property
    def _known(self) -> dict[str, tuple[tuple[int, ...], CampaignState | None]]:
        return {}

    def _written_pointer(self, folder: str) -> CampaignState | None:
        try:
            found = os.stat(os.path.join(folder, POINTER))
        except OSError:
            return super()._written_pointer(folder)
        mark = (found.st_mtime_ns, found.st_ctime_ns, found.st_size, found.st_ino)
        if (known := self._known.get(folder)) and known[0] == mark:
            return known[1]
        pointer = super()._written_pointer(folder)
        if abs(time.time() - found.st_mtime) > _COARSEST_TICK_S:
            self._known[folder] = mark, pointer
        return pointer
