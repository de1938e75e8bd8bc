"""`emcflow account`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    file: Annotated[Path, typer.Argument(help="The accounts file, outside the lab.")],
    name: Annotated[
        str | None, typer.Argument(help="The person's name for reports. Omit it to list accounts.")
    ] = None,
    role: Annotated[str, typer.Option(help="viewer, engineer or approver.")] = "viewer",
    remove: Annotated[bool, typer.Option("--remove", help="Delete the account.")] = False,
) -> None:
    """Add an account for the web page, or give one a new role and password."""
    from emcflow.cli.columns import print_columns
    from emcflow.cli.terminal import out
    from emcflow.web.accounts import read_accounts, remove_account, set_account

    if name is None:
        print_columns(["Name", "Role"], [(a.name, a.role) for a in read_accounts(file).values()])
    elif remove:
        remove_account(file, name)
        out.print(f"Removed {name}.")
    else:
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
        set_account(file, name, role, password)
        out.print(f"{name} now has an account with the role {role}.")
