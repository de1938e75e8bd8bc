"""Asking Windows what Python does not tell: who has a file open, and when it last changed."""

import os
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_IN_USE = (32, 33)  # sharing violation, lock violation
_SHARE_READ, _SHARE_WRITE, _SHARE_DELETE = 1, 2, 4
_READ_ATTRIBUTES, _READ = 0x80, 0x80000000
_OPEN_EXISTING = 3
_BASIC_INFO = struct.Struct("4qI4x")  # created, read, written, changed; attributes
_TICKS_TO_1970 = 116_444_736_000_000_000  # of 100 ns, from 1601


def is_held(path: str, *, even_if_readable: bool = False) -> bool:
    """Whether a program lets nobody read the file or, `even_if_readable`, has it open to write.

    Other systems cannot tell, and there the answer is no.
    """
    return _clashes(path, _SHARE_READ | _SHARE_DELETE | (0 if even_if_readable else _SHARE_WRITE))


def explain(error: OSError, *others: str) -> None:
    """Reword an error that is caused by an open file, which Windows blames on permissions.

    The cause is looked for in the error's own file, and then in `others`.
    """
    for path in (error.filename, *others) if isinstance(error, PermissionError) else ():
        if isinstance(path, str) and _clashes(path, share=0):
            error.strerror, error.filename = "Another program has the file open", path
            return


def changed_ns(path: str, found: os.stat_result) -> int:
    """A time that no copy preserves. On Windows, `st_ctime` is that of the file's creation."""
    if sys.platform == "win32":
        everything = _SHARE_READ | _SHARE_WRITE | _SHARE_DELETE
        with suppress(OSError), _opened(path, _READ_ATTRIBUTES, everything) as handle:
            info = ctypes.create_string_buffer(_BASIC_INFO.size)
            if _kernel.GetFileInformationByHandleEx(handle, 0, info, len(info)):
                ticks: int = _BASIC_INFO.unpack(info.raw)[3]
                if ticks:  # FAT keeps none
                    return (ticks - _TICKS_TO_1970) * 100
    return found.st_ctime_ns


def _clashes(path: str, share: int) -> bool:
    """Whether a program does something with the file that `share` does not allow."""
    if sys.platform == "win32":
        try:
            with _opened(path, _READ, share):  # `open` hides the reason for a refusal
                pass
        except OSError as error:
            return error.winerror in _IN_USE
    return False


if sys.platform == "win32":
    import ctypes
    from ctypes.wintypes import DWORD, HANDLE, INT, LPCWSTR, LPVOID

    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel.CreateFileW.argtypes = (LPCWSTR, DWORD, DWORD, LPVOID, DWORD, DWORD, HANDLE)
    _kernel.CreateFileW.restype = HANDLE
    _kernel.GetFileInformationByHandleEx.argtypes = (HANDLE, INT, LPVOID, DWORD)
    _kernel.CloseHandle.argtypes = (HANDLE,)

    @contextmanager
    def _opened(path: str, access: int, share: int) -> Iterator[int]:
        handle = _kernel.CreateFileW(path, access, share, None, _OPEN_EXISTING, 0, None)
        if handle == HANDLE(-1).value:
            raise ctypes.WinError(ctypes.get_last_error())
        try:
            yield handle
        finally:
            _kernel.CloseHandle(handle)
