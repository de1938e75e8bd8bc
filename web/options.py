"""Where the page listens and who may use it. A combination that would expose the lab is refused."""

import ipaddress
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from emcflow.schemas.errors import InputError
from emcflow.web.accounts import read_accounts

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class WebOptions:
    """The `--web-…` flags."""

    port: int
    host: str = LOOPBACK
    url: str | None = None
    accounts: Path | None = None
    cert: Path | None = None
    key: Path | None = None
    proxy: str | None = None

    def check(self, shown_folders: Sequence[Path]) -> None:
        """Refuse unsafe options, and secrets in `shown_folders`, which a manifest can read."""
        for flag, address in (("--web-host", self.host), ("--web-proxy", self.proxy or LOOPBACK)):
            try:
                ipaddress.ip_address(address)
            except ValueError:
                raise InputError(f'{flag} is "{address}"', fix="give an IP address") from None
        if self.key and not self.cert:
            raise InputError("--web-key has no certificate", fix="add --web-cert FILE")
        if self.url or self.proxy or not ipaddress.ip_address(self.host).is_loopback:
            self._check_lab_wide()
        for secret in filter(None, (self.accounts, self.key or self.cert)):
            if any(secret.resolve().is_relative_to(folder.resolve()) for folder in shown_folders):
                message = "it is in the lab or the store, where the page's users could read it"
                raise InputError(message, file=str(secret), fix="move it elsewhere")
        if self.accounts:
            read_accounts(self.accounts)

    def _check_lab_wide(self) -> None:
        needs = {
            "accounts (--web-accounts FILE)": self.accounts,
            "TLS (--web-cert FILE) or a proxy with TLS (--web-proxy ADDRESS)": self.cert
            or self.proxy,
            "the address that people open (--web-url https://…)": self.url,
        }
        if lacking := [what for what, given in needs.items() if not given]:
            raise InputError(
                f"a page that other machines can reach needs {', and '.join(lacking)}",
                fix="add that, or leave the page on 127.0.0.1",
            )
        parts = urlsplit(self.url or "")
        is_bare = parts.hostname and parts.path in ("", "/") and not (parts.query or parts.username)
        if parts.scheme != "https" or not is_bare:
            fix = "give https:// and a name, with no path, such as https://emc.example.org:8443"
            raise InputError(f'--web-url is "{self.url}"', fix=fix)

    def origins(self, port: int) -> list[str]:
        """The origins under which a browser may open the page on this port, the usual one first."""
        if self.url:
            return [f"https://{urlsplit(self.url).netloc.lower().removesuffix(':443')}"]
        scheme, usual = ("https", 443) if self.cert else ("http", 80)
        names = (f"[{self.host}]" if ":" in self.host else self.host, "localhost")
        return [f"{scheme}://{name}{f':{port}' * (port != usual)}" for name in names]
