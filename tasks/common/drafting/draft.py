"""The parts of a manifest that the files settle."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from emcflow.readers.corrections import read_correction, read_limit
from emcflow.readers.logs import read_log
from emcflow.readers.manifest_hints import to_toml
from emcflow.readers.spectra import read_spectrum
from emcflow.readers.waveforms import read_waveforms
from emcflow.schemas.control_characters import visible
from emcflow.schemas.files import Source
from emcflow.tasks.common.drafting.file_survey import LOG_COLUMNS, Found


@dataclass
class Draft:
    """Lines of TOML, which take the place of the template's examples of the same name."""

    unused: list[Found]
    keys: dict[str, list[str]] = field(default_factory=dict)
    tables: dict[str, list[str]] = field(default_factory=dict)
    """Each with its heading. One with no lines keeps the template's heading, to be filled in."""
    used: list[tuple[str, Found]] = field(default_factory=list)
    needed: set[str] = field(default_factory=set)
    """Keys that the user must fill in, besides those that the kind always needs."""
    options: dict[str, str] = field(default_factory=dict)
    """TOML that is right if the user can confirm the words that it is listed under."""
    detector: str | None = None

    def files(self, *sorts: str, named: Iterable[str] = ()) -> list[Found]:
        """The files not yet used that are of these sorts, and have one of these words if any."""
        words = set(named)
        return [
            file
            for file in self.unused
            if file.sort in sorts and (not words or words & set(file.words))
        ]

    def set(self, key: str, value: object, comment: str = "") -> None:
        """Give a top-level key a value."""
        self.keys[key] = [f"{key} = {to_toml(value)}" + (f"  # {comment}" if comment else "")]

    def offer(self, key: str, candidates: list[Found], sort: str | None = None) -> None:
        """Give a top-level key its file, if exactly one fits."""
        if len(candidates) == 1 and key not in self.keys:
            self.keys[key] = self.assign(key, candidates, key, sort)

    def assign(
        self,
        key: str,
        files: list[Found],
        role: str,
        sort: str | None = None,
        detector: str | None = None,
    ) -> list[str]:
        """The lines that name these files under `key`, with what they leave open as comments."""
        lines = []
        for file in files:
            if file in self.unused:  # one with two detectors serves twice
                self.unused.remove(file)
                self.used.append((role, file))
            if reader := self._reader(file, sort or file.sort, detector or self.detector):
                file.attempt(reader)
            lines += [f"# {one_line(remark)}" for remark in dict.fromkeys(file.remarks)]
        entries = [file.entry for file in files]
        return [*lines, f"{key} = {to_toml(entries if len(entries) > 1 else entries[0])}"]

    def _reader(
        self, file: Found, sort: Any, detector: str | None
    ) -> Callable[[Source], object] | None:
        if sort in ("loss", "gain", "antenna-factor", "transfer-impedance"):
            return lambda source: read_correction(source, file.load, sort)
        readers: dict[str, Callable[[Source], object]] = {
            "spectrum": lambda source: read_spectrum(source, file.load, detector=detector),
            "field": lambda s: read_spectrum(s, file.load, "dBuV/m", detector=detector),
            "log": lambda source: read_log(source, file.load, LOG_COLUMNS),
            "waveform": lambda source: read_waveforms(source, file.load),
            "limit": lambda source: read_limit(source, file.load),
        }
        return readers.get(sort)


def one_line(text: str) -> str:
    """Text that is safe in a TOML comment."""
    return "".join(letter if letter.isprintable() else " " for letter in visible(text))
