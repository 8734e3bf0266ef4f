"""Text and TOML files, read as editors and operating systems save them."""

import codecs
import re
import tomllib
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from symssm.errors import FileError
from symssm.model.limits import shown
from symssm.model.names import listing, suggestion

# UTF-32 comes first, since its little-endian mark starts like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
_ODD_SPACE = re.compile(r"[^\S \t]|[\u200b\ufeff]")
_KEY = re.compile(r"[^\s\"'=,.{}\[\]#]+(?=\s*=)")
_HINTS = {
    "[“”„‘’]": 'Use straight quotes (").',
    "^```": "Remove the Markdown fence.",
    r"\\": "Write / in paths, and LaTeX between ''' and '''.",
    "= *[-+]?[0-9]*,[0-9]": "Write decimals with a point.",
    r"= *[-+]?(\.[0-9]|[0-9]+\.(?![0-9]))": "Write a digit on each side of the point.",
    "": 'Write key = value, with equations, fractions and file names in double quotes (").',
}


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise FileError(f"Cannot read {path}: {reason}. Check the path.") from None


def decode(data: bytes, path: Path) -> str:
    """The text, with plain line ends. Bytes of a legacy code page become lone surrogates.

    Which code page was meant cannot be known, so such bytes may stand in comments only.
    """
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise FileError(f"{path} is not a text file, or is damaged. Save it as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _not_unicode(path: Path, line: str) -> FileError:
    return FileError(
        f"{path} is in a legacy code page, so the character marked ? in this line is ambiguous. "
        f"Save the file as UTF-8.\n    {shown(_UNDECODED.sub('?', line.strip()))}"
    )


def check_decoded(value: Any, path: Path) -> None:
    if isinstance(value, dict | list | tuple):
        for item in value.items() if isinstance(value, dict) else value:
            check_decoded(item, path)
    elif isinstance(value, str):
        for line in filter(_UNDECODED.search, value.splitlines()):
            raise _not_unicode(path, line)


def _mend(line: str, column: int) -> str | None:
    """The line, if TOML 1.0 stopped at a pasted no-break space or an unquoted key such as κ."""
    if _ODD_SPACE.match(line, column):
        return f"{line[:column]} {line[column + 1 :]}"
    for key in _KEY.finditer(line):
        if key.start() <= column < key.end() and not key[0].isascii() and key[0].isprintable():
            return f'{line[: key.start()]}"{key[0]}"{line[key.end() :]}'
    return None


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables. Decimals keep the digits typed."""
    lines = decode(read_bytes(path), path).split("\n")
    mended = list(lines)
    while True:
        try:
            data = tomllib.loads("\n".join(mended), parse_float=Decimal)
        except (ValueError, ArithmeticError, RecursionError) as error:
            place = re.search(r"at line ([0-9]+), column ([0-9]+)", str(error))
            row = int(place[1]) - 1 if place else len(lines) - 1
            if place and (better := _mend(mended[row], int(place[2]) - 1)):
                mended[row] = better
                continue
            if _UNDECODED.search(lines[row].partition("#")[0]):
                raise _not_unicode(path, lines[row]) from None
            line = _UNDECODED.sub("?", lines[row])
            hint = next(hint for pattern, hint in _HINTS.items() if re.search(pattern, line))
            message = f"{path} is not a valid TOML model file: {error}. {hint}\n    {shown(line)}"
            raise FileError(message.rstrip()) from None
        check_decoded(data, path)
        return data


def table_of(
    value: Any, what: str, known: Sequence[str], required: Sequence[str] = (), hint: str = ""
) -> dict[str, Any]:
    """The items of a table under their `known` keys, whatever case they were typed in."""
    if not isinstance(value, Mapping):
        raise FileError(f"Write {what} as a table with the keys {listing(known)}.")
    spellings, found = {key.casefold(): key for key in known}, {}
    for typed, item in value.items():
        key = spellings.get(str(typed).strip().casefold())
        if key is None:
            raise FileError(
                f"Unknown key {shown(typed)} in {what}.{suggestion(str(typed), known)} "
                f"The keys are: {listing(known)}.{hint}"
            )
        if key in found:
            raise FileError(f"The key {key} is given twice in {what}. Give it once.")
        found[key] = item
    if missing := [key for key in required if key not in found]:
        raise FileError(f"Add {listing(missing)} to {what}.")
    return found
