"""`emcflow self-test`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write .html, .pdf or .json. Default: a dated .html file here.",
        ),
    ] = None,
    store: Annotated[
        Path | None,
        typer.Option("--store", metavar="DIR", help="Use the letterhead of this store or lab."),
    ] = None,
) -> None:
    """Compute published check values with this installation, and write a validation record."""
    from emcflow.cli.terminal import badge, out
    from emcflow.demo.self_test.runner import run_self_test
    from emcflow.engine.report_files import SELF_TEST_FORMATS, check_target, write_self_test
    from emcflow.storage.lookup import find_store

    opened = find_store(store) if store else None
    if output:
        check_target(output, SELF_TEST_FORMATS)
    run = run_self_test()
    for failure in run.failures:
        missed = f"{failure.computed}, not {failure.expected} ± {failure.tolerance} {failure.unit}"
        out.print(badge("fail") + f"{failure.name}: {failure.error or missed}")
    agreed = len(run.outcomes) - len(run.failures)
    summary = f"{agreed} of {len(run.outcomes)} check values reproduced within tolerance."
    out.print(badge("pass" if run.passed else "fail") + summary)
    output = output or Path(f"emcflow-self-test-{run.run_at:%Y-%m-%dT%H%M%SZ}.html")
    write_self_test(run, output, opened)
    out.print(f"Wrote {output}")
    if not run.passed:
        raise typer.Exit(1)
