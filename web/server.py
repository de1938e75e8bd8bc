"""The web server, which `emcflow serve` runs beside its other parts."""

import os
import socket
import ssl
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from emcflow.schemas.errors import EmcflowError, InputError
from emcflow.storage.labs import Lab, LocalLab
from emcflow.storage.store import Store
from emcflow.web.options import WebOptions
from emcflow.web.sessions import Sessions


class Server:
    """The web server. It binds its port at once, so an error is reported before anything starts."""

    def __init__(self, options: WebOptions, labs: Sequence[Lab], store: Path) -> None:
        if len(labs) != 1 or not isinstance(labs[0], LocalLab):
            fix = "give one folder, on a disk or a mounted share"
            raise InputError("the web page writes into a single lab's folder", fix=fix)
        self._lab, self._options = labs[0], options
        options.check([self._lab.root, store])
        if options.cert:
            _check_certificate(options.cert, options.key)
        family = socket.AF_INET6 if ":" in options.host else socket.AF_INET
        try:
            self._listener = socket.create_server((options.host, options.port), family=family)
        except OSError as error:
            reason = os.strerror(error.errno or 0)
            raise EmcflowError(
                f"Port {options.port}: {reason}. Choose another with --web-port."
            ) from None
        self._listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.port: int = self._listener.getsockname()[1]
        self._origins, self._sessions = options.origins(self.port), Sessions(options.accounts)

    @property
    def url(self) -> str:
        """The page's address, without a token."""
        return self._origins[0]

    @property
    def link(self) -> str:
        """The address that the user opens, with the token if there is one."""
        return f"{self.url}/" if self.has_accounts else f"{self.url}/?token={self._sessions.token}"

    @property
    def has_accounts(self) -> bool:
        """Whether people log in."""
        return self._sessions.token is None

    def run(self, store: Store, ask: Callable[[list[str]], None], stop: threading.Event) -> None:
        """Answer requests until `stop` is set. `ask` requests a run."""
        import uvicorn

        from emcflow.storage.watched_store import WatchedStore
        from emcflow.web.app import make_app
        from emcflow.web.editing.desk import Desk
        from emcflow.web.security import Gate

        desk, options = Desk(self._lab, WatchedStore.open(store.root), ask), self._options
        config = uvicorn.Config(
            make_app(desk, Gate(self._origins, self._sessions, options.proxy)),
            log_config=None,
            access_log=False,  # it would hold the token
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=2,
            ssl_certfile=options.cert,
            ssl_keyfile=options.key,
        )
        server = uvicorn.Server(config)

        def stop_on_request() -> None:
            with suppress(EmcflowError, OSError):
                desk.store.pointers()  # so that the first visitor does not wait for them
            stop.wait()
            server.should_exit = True

        threading.Thread(target=stop_on_request, daemon=True).start()
        server.run([self._listener])


def _check_certificate(cert: Path, key: Path | None) -> None:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert, key, password="")
    except OSError as error:
        fix = "give a PEM certificate, and its key with no password as --web-key"
        raise InputError(f"TLS cannot use it ({error.strerror})", file=str(cert), fix=fix) from None
