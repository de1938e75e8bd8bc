"""Touchstone 1 and 2. The number of ports comes from the rows, not from the file's name."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from emcflow.physics.constants import Complexes, Floats
from emcflow.readers import size_limits
from emcflow.readers.base import Export, Scattering, Trace
from emcflow.readers.blocks import NOT_A_READING
from emcflow.readers.cells import fold
from emcflow.readers.document import Document
from emcflow.readers.serial_numbers import serials_in
from emcflow.readers.units import parse_unit
from emcflow.schemas.errors import InputError
from emcflow.schemas.store_records import Fact

_OPTION = r"(?:[kmg]?hz|[syzgh]|db|ma|ri|ohms?|r(?:[ ,]*[\d.]+(?:e[-+]?\d+)?)+)"
_OPTION_LINE = re.compile(rf"^[ ,]*#[ ,]*((?:{_OPTION}(?:[ ,]+|$|(?=!)))*+)(?:!.*)?$", re.M)
_WINDOWS_NAN = re.compile(r"(?i)1[.,]#(inf|ind|[qs]nan)\d*(e[-+]\d+)?|nan\((ind|snan)\)")
_ANALYSER = re.compile(
    r"(?i)agilent|keysight|rohde\W*schwarz|anritsu|copper mountain|siglent"
    r"|\w*vna\b|network analy[sz]er"
)
_MAX_PORTS = 64
_FLOOR = 1e-20  # -400 dB stands for an exact zero
_AGAIN = "export the file again"


@dataclass
class _Content:
    options: list[str] | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    rows: list[tuple[int, list[float]]] = field(default_factory=list)


def recognise(document: Document) -> bool:
    """An option line such as `# MHz S DB R 50`, with only comments and keywords above it."""
    head = document.head
    if head.startswith("!") and "#" not in head:  # the comments may be longer than the head
        head = document.data[:500_000].decode("utf-8", "ignore").lower().replace("\r", "")
    first = re.search(r"^[ ,\t]*[^!\[\s,].*", head, re.M)
    option = _OPTION_LINE.match(first[0].replace("\t", " ")) if first else None
    if option is None or first is None:
        return False
    words = set(re.findall("[a-z]+", option[1]))
    named = re.search(r"\.(s\d+p|ts)$", document.path.lower()) or "[version]" in head
    return bool(named or "r" in words or words & {"ma", "ri"} or {"s", "db"} < words)


def read(document: Document) -> Export:
    """Every S-parameter as a trace in dB, and the complex matrix."""
    content = _scan(document)
    options = content.options or []
    ports = _ports(document, content)
    shape = fold(content.keywords.get("matrixformat", "full"))
    pairs = ports**2 if shape == "full" else ports * (ports + 1) // 2
    records, lines = _records(document, content, 1 + 2 * pairs, ports)
    with np.errstate(all="ignore"):
        values = _complex(records[:, 1::2], records[:, 2::2], options)
        values[~(np.abs(values) < NOT_A_READING)] = np.nan
    matrix = _matrix(values, ports, shape, content.keywords.get("twoportdataorder", "21_12"))
    reference = _reference(document, content, ports)
    s = _to_scattering(document, content, matrix, reference, lines)
    unit = next((parse_unit(word) for word in options if word.endswith("hz")), "GHz")
    levels = 20 * np.log10(np.maximum(np.abs(s), _FLOOR))
    comma = "," if ports > 9 else ""
    traces = [
        Trace(f"S{row + 1}{comma}{column + 1}", records[:, 0], levels[:, row, column], unit, "dB")
        for column in range(ports)
        for row in range(ports)
    ]
    traces = [replace(t, fault=_missing(document, t.name, t.y, lines)) for t in traces]
    name = "Touchstone 2" if "version" in content.keywords else "Touchstone 1"
    return Export(name, traces, details_in(content.comments), Scattering(s, reference))


def _missing(document: Document, name: str, values: Floats, lines: list[int]) -> InputError | None:
    if not (missing := np.isnan(values)).any():
        return None
    message = f"{name} is not a finite number, so it was not measured here"
    return document.error(
        message, lines[int(np.argmax(missing))], fix="measure it, and export again"
    )


def _scan(document: Document) -> _Content:
    content, keyword = _Content(), ""
    lines = document.data.decode("utf-8", "replace").split("\n")
    for line, whole in enumerate(lines, 1):
        text, _, comment = whole.partition("!")
        text = text.strip()
        if comment and not content.rows:
            content.comments.append(comment.strip())
        if not text:
            continue
        if text.startswith("#"):
            text = re.sub(r"(?<=\d),(?=\d)", ".", text.lower())
            content.options = content.options or re.findall(r"[a-z]+|[\d.]+(?:e[-+]?\d+)?", text)
        elif text.startswith("["):
            name, _, value = text[1:].partition("]")
            keyword = fold(name)
            content.keywords[keyword] = value.strip()
        elif keyword == "reference":
            content.keywords[keyword] += f" {text}"
        elif keyword not in ("noisedata", "begininformation", "end"):
            content.rows.append((line, _numbers(document, text, line, last=line == len(lines))))
    if not content.rows:
        raise document.cut_off("there are no rows of numbers")
    if "mixedmodeorder" in content.keywords:
        raise document.error("these are mixed-mode parameters", fix="export single-ended ones")
    return content


def _numbers(document: Document, text: str, line: int, last: bool = False) -> list[float]:
    """A row's numbers. What stands for no reading is NaN."""
    if "#" in text or "(" in text:
        text = _WINDOWS_NAN.sub("nan", text)
    words = text.replace(",", " " if "." in text else ".").split()
    with suppress(ValueError):
        if "_" not in text:
            numbers = [float(word) for word in words]
            if sum(map(abs, numbers)) < NOT_A_READING:
                return numbers
            return [number if abs(number) < NOT_A_READING else math.nan for number in numbers]
    message = f'"{text[:60]}" is not a row of numbers'
    raise document.cut_off(message, line) if last else document.error(message, line, fix=_AGAIN)


def _count(document: Document, content: _Content, keyword: str) -> int | None:
    text = content.keywords.get(fold(keyword))
    if text is not None and not re.fullmatch(r"[0-9]{1,9}", text):
        raise document.error(f'[{keyword}] is "{text[:20]}", not a count', fix=_AGAIN)
    return None if text is None else int(text)


def _ports(document: Document, content: _Content) -> int:
    """A frequency's first row has an odd count of numbers, and its further rows an even one."""
    ports = _count(document, content, "Number of Ports")
    if not ports:
        count = len(content.rows[0][1])
        for _, numbers in content.rows[1:]:
            if len(numbers) % 2:
                break
            count += len(numbers)
        ports = math.isqrt(max(count - 1, 0) // 2)
        if ports == 0 or count != 1 + 2 * ports**2:
            raise document.error(
                f"the first frequency has {count} numbers, which fits no number of ports",
                content.rows[0][0],
                fix=_AGAIN,
            )
    size_limits.require_within(ports, _MAX_PORTS, "ports", document.path)
    return ports


def _records(
    document: Document, content: _Content, size: int, ports: int
) -> tuple[Floats, list[int]]:
    """The numbers of each frequency, and the line on which they start."""
    records: list[list[float]] = []
    lines = []
    record: list[float] = []
    for index, (line, numbers) in enumerate(content.rows):
        restarts = records and not record and numbers and numbers[0] <= records[-1][0]
        if ports == 2 and restarts and all(len(row) == 5 for _, row in content.rows[index:]):
            break  # noise parameters
        if numbers and not record:
            if math.isnan(numbers[0]):
                raise document.error("the frequency is not a finite number", line, fix=_AGAIN)
            lines.append(line)
        record = record + numbers
        if len(record) > size:
            raise document.error(
                f"these rows do not make {size} numbers for each frequency, as a {ports}-port has",
                line,
                fix=_AGAIN,
            )
        if len(record) == size:
            records.append(record)
            record = []
    last = content.rows[-1][0]
    if record or not records:
        raise document.cut_off(f"the last frequency has {len(record)} of {size} numbers", last)
    promised = _count(document, content, "Number of Frequencies")
    if remark := re.search(r"(?im)^points: *([0-9]{1,9})$", "\n".join(content.comments)):
        promised = promised or int(remark[1])
    if promised and len(records) < promised:
        raise document.cut_off(
            f"the header states {promised:,} frequencies, but there are {len(records):,}", last
        )
    return np.array(records), lines


def _complex(first: Floats, second: Floats, options: list[str]) -> Complexes:
    if "ri" in options:
        return np.asarray(first + 1j * second, dtype=np.complex128)
    magnitude = 10 ** (first / 20) if "db" in options else first
    return np.asarray(magnitude * np.exp(1j * np.radians(second)), dtype=np.complex128)


def _matrix(values: Complexes, ports: int, shape: str, order: str) -> Complexes:
    if shape == "full":
        matrix = values.reshape(-1, ports, ports)
        return matrix.transpose(0, 2, 1) if ports == 2 and order == "21_12" else matrix
    rows, columns = np.tril_indices(ports) if shape == "lower" else np.triu_indices(ports)
    matrix = np.empty((len(values), ports, ports), dtype=np.complex128)
    matrix[:, rows, columns] = matrix[:, columns, rows] = values
    return matrix


def _reference(document: Document, content: _Content, ports: int) -> Floats:
    options = content.options or []
    stated = content.keywords.get("reference") or " ".join(w for w in options if not w.isalpha())
    ohms = _numbers(document, stated, 1) or [50.0]
    if len(ohms) not in (1, ports) or not all(1e-3 <= value <= 1e6 for value in ohms):
        raise document.error(f'"{stated[:40]}" is not a reference impedance', fix=_AGAIN)
    return np.broadcast_to(np.array(ohms), ports).copy()


def _to_scattering(
    document: Document, content: _Content, matrix: Complexes, reference: Floats, lines: list[int]
) -> Complexes:
    kind = next((word for word in content.options or [] if word in ("y", "z", "g", "h")), None)
    if kind is None:
        return matrix
    if kind in "gh":
        raise document.error(f"these are {kind.upper()}-parameters", fix="export S-parameters")
    if fault := _missing(document, f"a {kind.upper()}-parameter", abs(matrix).sum((1, 2)), lines):
        raise fault  # each S-parameter depends on all of them
    from skrf import network

    ohms = reference if "version" in content.keywords else 1.0  # version 1 is normalised
    try:
        s = network.z2s(matrix, ohms) if kind == "z" else network.y2s(matrix, ohms)
    except np.linalg.LinAlgError:
        raise document.error("this network has no S-parameters", fix=_AGAIN) from None
    return np.asarray(s, dtype=np.complex128)


def details_in(comments: list[str]) -> dict[str, Fact]:
    """The instrument, serial and date that a network analyser leaves in its comments."""
    details: dict[str, Fact] = {}
    for comment in comments[:50]:
        if identity := re.match(
            r"(?i)(?:agilent|keysight|rohde|anritsu)[^,]*,([^,]+),([^,]+)", comment
        ):
            details |= {"instrument": identity[1].strip(), "serial": identity[2].strip()}
        elif model := re.match(r"(?i)model\s*[:=]\s*(.+)", comment):
            details.setdefault("instrument", model[1])
        elif date := re.search(r"(?i)date\s*[:=]\s*(.+)", comment):
            details.setdefault("date", date[1])
    # A serial number in such comments is the analyser's, and not that of what was measured.
    if "instrument" not in details and serials_in(comments[:50]):
        maker = _ANALYSER.search("\n".join(comments[:50]))
        details["instrument"] = maker[0] if maker else None
    return details
