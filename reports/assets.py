"""The plotting library and pictures: shared by a store's pages, or inside a single file."""

import base64
import hashlib
import re
from collections.abc import Callable
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from typing import cast

from emcflow.schemas.errors import EmcflowError

FOLDER = "assets"

_SIGNATURES = {
    "png": rb"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "jpeg": rb"\xff\xd8\xff[\xc0-\xfe]",
    "webp": rb"(?s)RIFF....WEBPVP8[ LX]",
}


def image_type(data: bytes) -> str | None:
    """`png`, `jpeg` or `webp`, judged by content and never by a file's name."""
    return next((name for name, start in _SIGNATURES.items() if re.match(start, data)), None)


class Assets:
    """What one page needs besides its HTML. Unless `inline`, the caller writes `files`."""

    def __init__(self, read_raw: Callable[[str], bytes | None], *, inline: bool) -> None:
        self.inline = inline
        self.files: dict[str, Callable[[], bytes]] = {}
        self._read_raw = read_raw

    def image(self, sha256: str | None) -> str | None:
        """The address of a raw file, or None if it is missing or is no picture."""
        data = self._read_raw(sha256) if sha256 else None
        if not data or not sha256 or not (kind := image_type(data)):
            return None
        if self.inline:
            from emcflow.reports.photographs import pixels_only

            if (sent := pixels_only(data)) is None:
                return None
            return f"data:image/{image_type(sent)};base64,{base64.b64encode(sent).decode('ascii')}"
        return self._share(f"{sha256[:20]}.{kind}", lambda: data)

    def library_address(self) -> str:
        """The address of the shared plotly.js."""
        return self._share(_library_name(), _library().read_bytes)

    def library_source(self) -> str:
        """plotly.js, fit to stand inside a script element."""
        source = _library().read_text(encoding="utf-8")
        return re.sub(r"(?i)<(?=/script|!--)", r"\\x3c", source)

    def _share(self, name: str, read: Callable[[], bytes]) -> str:
        self.files[name] = read
        return f"{FOLDER}/{name}"


@cache
def renderer_version() -> str:
    """A hash of the code, templates and styles that make pages."""
    digest = hashlib.sha256(_library_name().encode())
    tasks = Path(str(cast(ModuleSpec, find_spec("emcflow.tasks")).origin)).parent
    for path in sorted([*Path(__file__).parent.rglob("*.*"), *tasks.rglob("page*.py")]):
        if path.suffix in (".py", ".html", ".css", ".js"):
            digest.update(path.read_bytes())
    return digest.hexdigest()


@cache
def _library() -> Path:
    """Found without importing plotly, which is slow."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise EmcflowError("Reports need the plotly package. Install emcflow again.")
    return Path(package.origin).parent / "package_data" / "plotly.min.js"


@cache
def _library_name() -> str:
    with _library().open("rb") as file:
        banner = file.read(4096)  # holds its version
    return f"plotly-{hashlib.sha256(banner).hexdigest()[:8]}.min.js"
