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
"""Each may do all that those before it may."""
SHORTEST_PASSWORD = 12
_COST = 16  # 2^16 blocks: 64 MB


class Account(BaseModel):
    """`name` is the person's own: it opens the page, and stands on the reports that they issue."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    role: Role
    salt: str
    cost: int
    scrypt: str

    def accepts(self, password: str) -> bool:
        """Whether this is its password."""
        return hmac.compare_digest(_hash(password, self.salt, self.cost), self.scrypt)


NOBODY = Account(name="", role="viewer", salt="00", cost=_COST, scrypt="")
"""Takes as long as any account to refuse a password, so that time does not tell who has one."""


def _hash(password: str, salt: str, cost: int) -> str:
    secret = unicodedata.normalize("NFKC", password).encode(errors="replace")
    return hashlib.scrypt(secret, salt=salt.encode(), n=2**cost, r=8, p=2, maxmem=2**29).hex()


def account_key(name: str) -> str:
    """A name, however its case and spaces were typed."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def read_accounts(path: Path) -> dict[str, Account]:
    """By `account_key`."""
    try:
        accounts = TypeAdapter(list[Account]).validate_json(read_patiently(path))
    except (FileNotFoundError, ValidationError):
        fix = f"make an account with `emcflow account {path} NAME --role approver`"
        raise InputError("this is no file of accounts", file=str(path), fix=fix) from None
    return {account_key(account.name): account for account in accounts}


def set_account(path: Path, name: str, role: str, password: str) -> None:
    """Add an account, or give one a new role and password."""
    name = " ".join(name.split())
    if not (name.isprintable() and 0 < len(name) <= 100):
        raise InputError("this is no name", fix="give the person's name, as reports should show it")
    if (chosen := next((known for known in ROLES if known == role), None)) is None:
        raise InputError(f'"{role}" is no role', fix=suggest(role, ROLES))
    if len(password) < SHORTEST_PASSWORD:
        raise InputError("the password is short", fix=f"use {SHORTEST_PASSWORD} letters or more")
    salt, accounts = secrets.token_hex(16), read_accounts(path) if path.exists() else {}
    account = Account(
        name=name, role=chosen, salt=salt, cost=_COST, scrypt=_hash(password, salt, _COST)
    )
    _write(path, accounts | {account_key(name): account})


def remove_account(path: Path, name: str) -> None:
    """Its sessions end with it."""
    accounts = read_accounts(path)
    if accounts.pop(account_key(name), None) is None:
        names = (account.name for account in accounts.values())
        raise InputError(f'there is no account "{name}"', file=str(path), fix=suggest(name, names))
    _write(path, accounts)


def _write(path: Path, accounts: dict[str, Account]) -> None:
    write_private(path, TypeAdapter(list[Account]).dump_json(list(accounts.values()), indent=1))
