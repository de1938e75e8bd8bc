"""Asking Windows whether another program, such as an instrument's, has a file open."""

import sys

_IN_USE = (32, 33)  # sharing violation, lock violation
_SHARE_READ, _SHARE_WRITE, _SHARE_DELETE = 1, 2, 4


def is_held(path: str, *, even_if_readable: bool = False) -> bool:
    """Whether a program lets nobody read the file or, `even_if_readable`, has it open to write.

    Other systems cannot tell, and there the answer is no.
    """
    if sys.platform == "win32":
        import _winapi as windows  # `open` hides the reason for a refusal

        share = _SHARE_READ | _SHARE_DELETE | (0 if even_if_readable else _SHARE_WRITE)
        try:
            handle = windows.CreateFile(
                path, windows.GENERIC_READ, share, 0, windows.OPEN_EXISTING, 0, 0
            )
        except OSError as error:
            return error.winerror in _IN_USE
        windows.CloseHandle(handle)
    return False
