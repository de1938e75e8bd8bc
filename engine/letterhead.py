"""`lab.toml`: the name and logo on a lab's reports."""

import hashlib

from emcflow.engine.discovery import describe_os_error
from emcflow.engine.toml_document import read_document
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifest import LabProfile
from emcflow.schemas.store_records import Letterhead
from emcflow.storage.labs import Lab
from emcflow.storage.store import Store


def read_letterhead(lab: Lab) -> tuple[Letterhead, bytes | None]:
    """Read the letterhead and the logo's bytes."""
    name = next((name for name in lab.names("") if name.lower() == "lab.toml"), None)
    if name is None:
        return Letterhead(), None
    document = read_document(lab, name, name)
    profile, logo = document.validate(LabProfile), None
    if profile.logo:
        try:
            logo = lab.read(lab.find("", profile.logo.file).path)
        except InputError as error:
            problems = (Finding.of_input(p.message, fix=p.fix, key="logo") for p in error.problems)
            raise InputError.of(document.locate(problems)) from None
    letterhead = Letterhead(
        name=profile.name,
        address=profile.address,
        accreditation=profile.accreditation,
        report_prefix=profile.report_prefix,
        logo_sha256=hashlib.sha256(logo).hexdigest() if logo else None,
    )
    return letterhead, logo


def update_letterhead(store: Store, lab: Lab) -> tuple[Finding, ...]:
    """Copy the lab's letterhead into the store, or say what is wrong with it."""
    try:
        letterhead, logo = read_letterhead(lab)
        if logo and letterhead.logo_sha256 and store.read_raw(letterhead.logo_sha256) is None:
            store.keep_raw(letterhead.logo_sha256, logo)
        store.set_letterhead(letterhead)
    except InputError as error:
        return error.problems
    except OSError as error:
        return (Finding.of_input(f"The letterhead was not updated. {describe_os_error(error)}"),)
    return ()
