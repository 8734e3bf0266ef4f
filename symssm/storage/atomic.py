"""Write a file completely or not at all."""

import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from symssm.errors import FileError


def atomic_write(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write bytes, or text as UTF-8. After any failure, an existing file is as it was.

    The file keeps its permissions, and a symbolic link keeps pointing at it.
    """
    try:
        data, path = content if isinstance(content, bytes) else content.encode(), Path(path)
        if path.exists() and not path.is_file():
            # Renaming would replace a device or a pipe, not write to it.
            path.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except (OSError, TypeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise FileError(
            f"Cannot write {path}: {reason}. Give the path of a file in a folder that exists "
            "and that you may write to."
        ) from error


def _replace(target: Path, data: bytes) -> None:
    # Not tempfile: its files are private, whereas a new file should follow the umask.
    temporary = target.parent / f".symssm-{secrets.token_hex(8)}.tmp"
    try:
        with temporary.open("xb") as file:
            with suppress(FileNotFoundError):
                shutil.copymode(target, temporary)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
