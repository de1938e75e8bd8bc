"""Telling a reverberation chamber's logs from other files, and from each other."""

from contextlib import suppress

from emcflow.readers.logs import find_roles, read_log
from emcflow.schemas.errors import InputError
from emcflow.tasks.common.drafting.draft import Draft
from emcflow.tasks.common.drafting.file_survey import Found
from emcflow.tasks.common.stirring.logs import FORWARD, LABELS, RECEIVED
from emcflow.tasks.common.sweeps.probe_logs import FIELDS, FREQUENCY, optional

_COLUMNS = (FREQUENCY, *LABELS, *map(optional, (FORWARD, RECEIVED, *FIELDS.values())))


def stirrer_logs(draft: Draft, *roles: str, without: str = "") -> list[Found]:
    """The unused files with a column for the stirrer, and for these roles but not for another."""
    found = []
    for file in draft.unused:
        if file.sort not in ("stirrer-log", "photo", "network", "waveform"):
            _recognise(file)
        if file.sort == "stirrer-log" and file.roles >= set(roles) and without not in file.roles:
            found.append(file)
    return found


def _recognise(file: Found) -> None:
    with suppress(InputError, OSError):
        roles = find_roles(file.load(), file.spec, _COLUMNS)
        if "frequency" in roles and roles & {"stirrer", "step"}:
            file.sort, file.roles, file.remarks = "stirrer-log", roles, []
            file.attempt(lambda source: read_log(source, file.load, _COLUMNS))
