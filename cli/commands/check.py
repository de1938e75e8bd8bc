"""`emcflow check`."""

import typer

from emcflow.cli.options import Labs


def command(labs: Labs) -> None:
    """Report every problem in a lab, with file and line. Writes nothing."""
    from emcflow.cli.progress import showing_progress
    from emcflow.cli.terminal import badge, out, print_problems
    from emcflow.engine.check import check_labs
    from emcflow.schemas.wording import count
    from emcflow.storage.lab_address import open_lab

    with showing_progress():
        report = check_labs([open_lab(lab) for lab in labs])
    for name, fault in report.faults.items():
        out.print(badge(fault.state) + name)
        print_problems(fault.problems)
    for problem in report.problems:
        out.print(badge("error") + str(problem))
    campaigns = count(report.campaigns, "campaign")
    if report.faults or report.problems:
        out.print(f"\n{len(report.faults)} of {campaigns} cannot be processed.")
        raise typer.Exit(1)
    out.print(f"No problems in {campaigns}.")
