"""The accounts of a lab's web page, in a file of their own. Passwords are kept as scrypt hashes."""

import hashlib
import hmac
import secrets
import unicodedata
from pathlib import Path
from typing import Literal, TypeAlias, get_args

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from emcflow.schemas.errors import InputError, suggest
from emcflow.storage.atomic import write_private
from emcflow.storage.retries import read_patiently

Role: TypeAlias = Literal["viewer", "engineer", "approver"]
ROLES: tuple[Role, ...] = get_args(Role)
"""Each role has all the rights of the roles before it."""
MIN_PASSWORD_LENGTH = 12
_COST = 16  # 2^16 blocks: 64 MB


class Account(BaseModel):
    """A person who may log in. `name` is also shown on the reports that they issue."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    role: Role
    salt: str
    cost: int
    scrypt: str

    def accepts(self, password: str) -> bool:
        """Check a password against the account's hash."""
        return hmac.compare_digest(_hash(password, self.salt, self.cost), self.scrypt)


NOBODY = Account(name="", role="viewer", salt="00", cost=_COST, scrypt="")
"""Stands for an unknown name, so that the time of a refusal does not reveal which names exist."""


def _hash(password: str, salt: str, cost: int) -> str:
    secret = unicodedata.normalize("NFKC", password).encode(errors="replace")
    return hashlib.scrypt(secret, salt=salt.encode(), n=2**cost, r=8, p=2, maxmem=2**29).hex()


def account_key(name: str) -> str:
    """Normalise a person's name, so that case and spacing do not matter."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def read_accounts(path: Path) -> dict[str, Account]:
    """Read the accounts file. The keys of the result are from `account_key`."""
    try:
        accounts = TypeAdapter(list[Account]).validate_json(read_patiently(path))
    except (FileNotFoundError, ValidationError):
        fix = f"create an account with `emcflow account {path} NAME --role approver`"
        raise InputError("this is not an accounts file", file=str(path), fix=fix) from None
    return {account_key(account.name): account for account in accounts}


def set_account(path: Path, name: str, role: str, password: str) -> None:
    """Add an account, or give one a new role and password."""
    name = " ".join(name.split())
    if not (name.isprintable() and 0 < len(name) <= 100):
        fix = "give the person's name, as reports should show it"
        raise InputError("this is not a valid name", fix=fix)
    if (chosen := next((known for known in ROLES if known == role), None)) is None:
        raise InputError(f'"{role}" is not a role', fix=suggest(role, ROLES))
    if len(password) < MIN_PASSWORD_LENGTH:
        fix = f"use at least {MIN_PASSWORD_LENGTH} characters"
        raise InputError("the password is too short", fix=fix)
    salt, accounts = secrets.token_hex(16), read_accounts(path) if path.exists() else {}
    account = Account(
        name=name, role=chosen, salt=salt, cost=_COST, scrypt=_hash(password, salt, _COST)
    )
    _write(path, accounts | {account_key(name): account})


def remove_account(path: Path, name: str) -> None:
    """Delete an account, which also ends its sessions."""
    accounts = read_accounts(path)
    if accounts.pop(account_key(name), None) is None:
        names = (account.name for account in accounts.values())
        raise InputError(f'there is no account "{name}"', file=str(path), fix=suggest(name, names))
    _write(path, accounts)


def _write(path: Path, accounts: dict[str, Account]) -> None:
    write_private(path, TypeAdapter(list[Account]).dump_json(list(accounts.values()), indent=1))
