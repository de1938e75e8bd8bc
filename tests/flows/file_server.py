"""A real FTP or SFTP server on loopback: file_server.py KIND FOLDER PORT. It logs each listing."""

import asyncio
import logging
import sys
from pathlib import Path

kind, folder, port = sys.argv[1], sys.argv[2], int(sys.argv[3])
USER, PASSWORD = "lab", "not-a-secret"


def listing(path):
    if Path(path).name == "closed":
        raise PermissionError(13, "Permission denied")
    if Path(path).resolve() == Path(folder, "lab").resolve():
        print("listed", flush=True)


def serve_ftp():
    from pyftpdlib.authorizers import DummyAuthorizer
    from pyftpdlib.filesystems import AbstractedFS
    from pyftpdlib.handlers import FTPHandler
    from pyftpdlib.servers import FTPServer

    class Files(AbstractedFS):
        def chdir(self, path):
            if Path(path).name == "closed":
                listing(path)
            super().chdir(path)

        def listdir(self, path):
            listing(path)
            return super().listdir(path)

    class Handler(FTPHandler):
        authorizer, abstracted_fs, auth_failed_timeout = DummyAuthorizer(), Files, 0.01

    if kind == "plain-ftp":  # as vsftpd is
        Handler.proto_cmds = {c: v for c, v in Handler.proto_cmds.items() if c[:3] != "MLS"}
    logging.basicConfig(level=logging.ERROR)
    Handler.authorizer.add_user(USER, PASSWORD, folder)
    server = FTPServer(("127.0.0.1", port), Handler)
    print("ready", flush=True)
    server.serve_forever()


async def serve_sftp():
    import asyncssh

    class Login(asyncssh.SSHServer):
        def password_auth_supported(self):
            return True

        def validate_password(self, username, password):
            return (username, password) == (USER, PASSWORD)

    class Files(asyncssh.SFTPServer):
        def __init__(self, channel):
            super().__init__(channel, chroot=folder.encode())

        def scandir(self, path):
            listing(self.map_path(path).decode())
            return super().scandir(path)

    keys = [asyncssh.generate_private_key("ssh-ed25519")]
    await asyncssh.listen(
        "127.0.0.1", port, server_factory=Login, server_host_keys=keys, sftp_factory=Files
    )
    print("ready", flush=True)
    await asyncio.Event().wait()


asyncio.run(serve_sftp()) if kind == "sftp" else serve_ftp()
