"""What Windows has in place of a session of processes, and of a #! line."""

import ctypes
import os
import re
import sys
from typing import Any

from ..running.outcomes import TrialFailedError

assert sys.platform == "win32"

_SPECIAL = re.compile(r"[\s&|<>^(),;=]|^$")
_UNQUOTABLE = re.compile(r'["\r\n]|%.*%')
_TO_JOIN_A_JOB = 0x0101  # the rights PROCESS_SET_QUOTA and PROCESS_TERMINATE
_KILL_ON_CLOSE, _EXTENDED_LIMITS = 0x2000, 9
_kernel: Any = ctypes.WinDLL("kernel32")
_kernel.CreateJobObjectW.restype = _kernel.OpenProcess.restype = ctypes.c_void_p


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are set."""

    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("other_limits", ctypes.c_size_t * 4),
        ("classes", ctypes.c_uint32 * 2),
        ("io", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


class Job:
    """A process and all that it starts. They end when this is closed, or when we die."""

    def __init__(self, pid: int) -> None:
        self._handle = ctypes.c_void_p(_kernel.CreateJobObjectW(None, None))
        self._set_flags(_KILL_ON_CLOSE)
        process = ctypes.c_void_p(_kernel.OpenProcess(_TO_JOIN_A_JOB, False, pid))
        _kernel.AssignProcessToJobObject(self._handle, process)  # in vain, if it has ended
        _kernel.CloseHandle(process)

    def close(self, spare: bool) -> None:
        if spare:
            self._set_flags(0)
        _kernel.CloseHandle(self._handle)

    def _set_flags(self, flags: int) -> None:
        limits = _Limits(flags=flags)
        size = ctypes.sizeof(limits)
        _kernel.SetInformationJobObject(self._handle, _EXTENDED_LIMITS, ctypes.byref(limits), size)


def command_line(command: list[str]) -> list[str] | str:
    """A batch file's arguments go through cmd, which would take the & in one for its own."""
    if not command[0].lower().endswith((".bat", ".cmd")):
        return command
    for word in filter(_UNQUOTABLE.search, command):
        raise TrialFailedError(f"a batch file cannot be given {word!r}: use the file of values")
    words = [os.path.normpath(command[0]), *command[1:]]
    line = " ".join(f'"{word}"' if _SPECIAL.search(word) else word for word in words)
    return f'"{os.environ.get("COMSPEC", "cmd.exe")}" /d /s /c "{line}"'
