"""Claiming a command's output before the work starts, so that two runs cannot mix their files.

The lock belongs to the operating system, which releases it when the process ends, however it ends.
"""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cpl_lib.support.errors import InputError
from cpl_lib.support.writing import require_writable, unwritable

LOCK = ".cpl-lock"
HELD_BY_ANOTHER = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES)


@contextmanager
def claimed(out: Path, is_folder: bool) -> Iterator[None]:
    """Check that this folder or file can be written, and keep other commands from writing it."""
    path = out / LOCK if is_folder or out.is_dir() else out.with_name(f"{LOCK}-{out.name}")
    if path.name != LOCK:
        _require_unlocked(out.parent)
    new_folders = [each for each in path.parents if not os.path.exists(each)]
    descriptor = _acquire(path, out)
    try:
        yield
    finally:
        _release(path, descriptor)
        for folder in new_folders:
            with suppress(OSError):  # it stays unless it is empty
                folder.rmdir()


def _require_unlocked(folder: Path) -> None:
    """A single file must not be written into a folder that another command is filling."""
    with suppress(OSError), (folder / LOCK).open("r+b") as file:
        if not _try_to_lock(file.fileno()):
            raise _in_use(folder)


def _acquire(path: Path, out: Path) -> int:
    while True:
        descriptor = _open(path, out)
        if not _try_to_lock(descriptor):
            os.close(descriptor)
            raise _in_use(out)
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)  # the run before ours removed the file just as we opened it


def _open(path: Path, out: Path) -> int:
    require_writable(path.parent)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # In a shared folder the file may be another user's. Reading it is enough for a lock.
        is_theirs = path.exists() and not os.access(path, os.W_OK)
        return os.open(path, os.O_RDONLY if is_theirs else os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise unwritable(out, str(error.strerror).lower()) from error


def _try_to_lock(descriptor: int) -> bool:
    """False if another process has the lock. A file system without locks does not stop the run."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in HELD_BY_ANOTHER
    return True


def _release(path: Path, descriptor: int) -> None:
    """Windows cannot remove an open file. Elsewhere it must go while the lock is still held."""
    if sys.platform == "win32":
        os.close(descriptor)
    with suppress(OSError):
        path.unlink()
    if sys.platform != "win32":
        os.close(descriptor)


def _in_use(out: Path) -> InputError:
    return InputError(
        f"Another cpl command is writing to {out}. Wait until it has finished, or choose another "
        "place with --out."
    )
