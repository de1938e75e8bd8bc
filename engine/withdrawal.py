"""Withdrawing a result that is out of date, even if its pointer cannot be written."""

from collections.abc import Sequence
from contextlib import suppress

from emcflow.engine.discovery import describe_os_error, find_campaigns
from emcflow.engine.job import Fault
from emcflow.engine.plan import make_plan
from emcflow.engine.report_pages import withdraw_pages
from emcflow.schemas.errors import EmcflowError
from emcflow.schemas.findings import Finding
from emcflow.schemas.store_records import CampaignState
from emcflow.storage.hashes import Hashes
from emcflow.storage.labs import Lab
from emcflow.storage.ownership import belongs_to
from emcflow.storage.retries import may_be_in_use
from emcflow.storage.store import Store

_SHARE_IT = (
    "let the store's group write there (chmod -R g+rwX), or have the account that owns it do a run"
)


def mark(store: Store, pointer: CampaignState, fault: Fault, wanted: str | None = None) -> Fault:
    """Put a campaign into a fault's state. Return that fault, or the one that prevented this."""
    update = {"state": fault.state, "problems": fault.problems, "wanted": wanted, "moved_to": None}
    marked = pointer.model_copy(update={**update, "kind": fault.kind or pointer.kind})
    try:
        if marked != pointer:
            store.point(marked)
    except OSError as error:
        fix = _SHARE_IT if isinstance(error, PermissionError) else "check the disk, and run again"
        if may_be_in_use(error):
            fix = "close its files where they are open, or check the permissions, then run again"
        place = str(store.campaign_path(pointer.campaign))
        problem = Finding.of_input(
            f"the store cannot be written ({error.strerror})", file=place, fix=fix
        )
        try:
            store.overrule(pointer.campaign, problem)
        except OSError:
            raise EmcflowError(
                f"The result of {pointer.campaign} is out of date, and that could not be "
                f"written to the store. {describe_os_error(error)}"
            ) from None
        return Fault("error", (problem,), fault.kind, transient=True)
    return fault


def withdraw_without_lock(store: Store, labs: Sequence[Lab]) -> None:
    """Mark the out-of-date results as errors, when a run cannot get the store's lock."""
    problem = Finding.of_input(
        "its inputs have changed, and another process holds the store",
        fix="run again once that has ended",
    )
    with suppress(EmcflowError, OSError):
        if not belongs_to(store, labs):
            return
        pointers = store.pointers()
        jobs = make_plan(find_campaigns(labs)[0], Hashes(store), pointers).jobs
        stale = [
            name
            for name, pointer in pointers.items()
            if pointer.current and (name not in jobs or not pointer.holds(jobs[name].key))
        ]
        for name in stale:
            store.overrule(name, problem)
        withdraw_pages(store, stale)
