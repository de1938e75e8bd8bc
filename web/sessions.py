"""The sessions of the token's holder, or of people with accounts. They are kept in memory."""

import hashlib
import hmac
import secrets
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from emcflow.schemas.errors import EmcflowError, InputError
from emcflow.schemas.service_records import Process
from emcflow.web.accounts import NOBODY, ROLES, Account, Role, account_key, read_accounts

SESSION_S = 12 * 3600
MAX_ATTEMPTS = {"name": 5, "address": 20}
ATTEMPTS_S = 15 * 60
_MAX_REMEMBERED = 10_000


class RefusedError(EmcflowError):
    """The password is wrong or, with `must_wait`, there have been too many attempts."""

    def __init__(self, *, must_wait: bool) -> None:
        wait = f"Too many attempts. Try again in {ATTEMPTS_S // 60} minutes."
        super().__init__(wait if must_wait else "The name or the password is wrong.")
        self.must_wait = must_wait


@dataclass(frozen=True)
class User:
    """A person using the page. The token's holder has no account, and types a name to issue."""

    name: str
    role: Role
    has_account: bool

    def may(self, role: Role) -> bool:
        """Whether the user has this role, or a higher one."""
        return ROLES.index(self.role) >= ROLES.index(role)


class Sessions:
    """The open sessions. Users log in with `accounts` if that is given, and else with a token."""

    def __init__(self, accounts: Path | None) -> None:
        self.token = None if accounts else secrets.token_urlsafe(32)
        self._accounts, self._lock, self._hashing = (
            accounts,
            threading.Lock(),
            threading.Semaphore(2),
        )
        self._open: dict[str, tuple[Account | None, float]] = {}
        self._attempts: dict[tuple[str, str], list[float]] = {}

    def redeem(self, token: str) -> str | None:
        """Open a session if the token is correct."""
        is_right = self.token and hmac.compare_digest(_digest(token), _digest(self.token))
        return self._begin(None) if is_right else None

    def log_in(self, name: str, password: str, address: str) -> str:
        """Open a session.

        An attempt is counted before it is checked, so parallel ones gain nothing.
        """
        key, now = account_key(name[:200]), time.monotonic()
        counted = (("name", key), ("address", address))
        with self._lock:
            self._attempts = {
                who: recent
                for who, times in self._attempts.items()
                if (recent := [at for at in times if now - at < ATTEMPTS_S])
            }
            is_spent = (len(self._attempts.get(who, ())) >= MAX_ATTEMPTS[who[0]] for who in counted)
            if any(is_spent) or len(self._attempts) > _MAX_REMEMBERED:
                raise RefusedError(must_wait=True)
            for who in counted:
                self._attempts.setdefault(who, []).append(now)
        account = self._account(key) or NOBODY
        with self._hashing:
            if not account.accepts(password):
                raise RefusedError(must_wait=False)
        with self._lock:
            self._attempts.pop(counted[0], None)
            self._attempts[counted[1]] = [
                at for at in self._attempts.get(counted[1], ()) if at != now
            ]
        return self._begin(account)

    def log_out(self, session: str) -> None:
        """End a session."""
        with self._lock:
            self._open.pop(_digest(session), None)

    def user(self, session: str) -> User | None:
        """The user of a session. A session ends when its account is removed or changed."""
        account, ends = self._open.get(_digest(session), (None, 0.0))
        if time.time() >= ends:
            return None
        if account is None:
            return User(Process.this().user, "approver", has_account=False)
        is_same = self._account(account_key(account.name)) == account
        return User(account.name, account.role, has_account=True) if is_same else None

    def _account(self, key: str) -> Account | None:
        try:
            return read_accounts(self._accounts).get(key) if self._accounts else None
        except (InputError, OSError):
            return None

    def _begin(self, account: Account | None) -> str:
        session, now = secrets.token_urlsafe(32), time.time()
        with self._lock:
            self._open = {key: one for key, one in self._open.items() if one[1] > now}
            self._open[_digest(session)] = account, now + SESSION_S if account else float("inf")
        return session


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
