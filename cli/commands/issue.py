"""`emcflow issue`."""

from typing import Annotated

import typer

from emcflow.cli.options import CampaignId, StoreToRead


def command(
    campaign: CampaignId,
    by: Annotated[str, typer.Option(metavar="NAME", help="Who authorises the report.")],
    number: Annotated[
        str | None, typer.Option(metavar="N", help="Its number. Default: the next free one.")
    ] = None,
    reason: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Why an issued report is amended.")
    ] = None,
    store: StoreToRead = None,
) -> None:
    """Freeze a campaign's current report under a number, as HTML and PDF.

    A later issue is an amendment, and replaces the one before.
    """
    from emcflow.cli.progress import showing_progress
    from emcflow.cli.terminal import badge, err, out
    from emcflow.records.issuing import issue_report
    from emcflow.storage.lookup import find_store

    with showing_progress():
        issued = issue_report(find_store(store), campaign, by, number, reason)
    replacing = f", replacing {issued.replaces}" if issued.replaces else ""
    out.print(badge(issued.status) + f"Issued report {issued.number}{replacing}.")
    for path in filter(None, (issued.pdf, issued.html)):
        out.print(f"{'':13}{path}")
    for caution in issued.cautions:
        err.print(caution)
