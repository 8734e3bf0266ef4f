"""Tables of numbers in text, as programs and spreadsheets write them."""

import csv
import io
import re
from typing import NamedTuple

import numpy as np

from symssm.model.limits import shown

_NUMBER = re.compile(r"[-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+−]?\d+)?", re.ASCII)
# A spreadsheet's #DIV/0! or #N/A starts no comment.
_COMMENT = re.compile(r"(?m)^[ \t\"]*(?:#(?![A-Z/0]+[!?]|N/A|#+[,;\t])|[%!]|\*\*|//|sep=|```).*$")
_FORTRAN = str.maketrans("dD−", "ee-")
_LONGEST_HEAD = 50


class Table(NamedTuple):
    numbers: np.ndarray
    heading: list[str]  # the names of the columns, if there are any


def number_rows(text: str, delimiter: str | None = None, first_line: int = 1) -> np.ndarray:
    """Rows of finite numbers, all of one length. A fault is reported with its line."""
    if not text.strip():
        return np.zeros((0, 0))
    try:
        stream = io.StringIO(text.translate(_FORTRAN))
        rows = np.loadtxt(stream, delimiter=delimiter, comments=None, ndmin=2)
        if np.isfinite(rows).all():
            return rows
    except ValueError:
        pass
    width = None
    for place, line in enumerate(text.split("\n"), first_line):
        cells = [cell.strip() for cell in line.split(delimiter)] if line.strip() else []
        for cell in cells:
            if not cell:
                raise ValueError(f"line {place} has an empty cell, where a zero must be written 0")
            plain = _NUMBER.fullmatch(cell) and "," not in cell
            if not plain or np.isinf(float(cell.translate(_FORTRAN))):
                raise ValueError(f"line {place} holds {shown(cell, 40)}, which is no finite number")
        if cells and len(cells) != (width := width or len(cells)):
            raise ValueError(f"line {place} has {len(cells)} numbers, and those above it {width}")
    raise ValueError("it is no table of numbers")


def read_table(text: str) -> Table:
    """Cells may be parted by spaces, tabs, commas or semicolons, and have titles and labels."""
    text = re.sub(r"[^\S\n\t]|\u200b", " ", text) if not text.isascii() else text
    if keyword := re.search(r"(?m)^\*[A-Za-z].*", text):
        raise ValueError(f"it has the keyword line {shown(keyword[0], 40)}, and only data is read")
    text = re.sub(r"(?m)^[ \t]*(?:\w+ *= *)?\[+|[\],;\t ]+$", "", _COMMENT.sub("", text))
    delimiter = _delimiter(text)
    lines = text.split("\n")
    if '"' in text:
        lines = ["\x1f".join(_cells(line, delimiter)).rstrip("\x1f") for line in lines]
        delimiter = "\x1f"
    filled = [k for k, line in enumerate(lines) if line.strip()]
    if not filled:
        raise ValueError("it holds no numbers")
    last = _cells(lines[filled[-1]], delimiter)
    labelled = len(last) > 1 and not _NUMBER.fullmatch(last[0])
    heading: list[str] = []
    for k in filled[:_LONGEST_HEAD]:
        cells = _cells(lines[k], delimiter)
        if not _is_head(cells, len(last), labelled):
            break
        heading, lines[k] = cells, ""
    if len(heading) == len(last) and not heading[0]:  # the corner of a labelled table
        labelled, heading = True, heading[1:]
    if labelled:
        lines = [line.split(delimiter, 1)[-1] if line.strip() else "" for line in lines]
    body = "\n".join(lines)
    if delimiter != "," and "," in body:
        body = _with_decimal_points(body)
    numbers = number_rows(body, delimiter)
    if not numbers.size:
        raise ValueError("it holds no numbers")
    return Table(numbers, heading if len(heading) == numbers.shape[1] else [])


def _delimiter(text: str) -> str | None:
    """That of the last line, since titles stand above. None stands for any white space."""
    last = re.sub('"[^"]*"', '""', text.rstrip().rpartition("\n")[2])
    if ";" in last:
        return ";"
    if re.search(r"[^,\s] *\t", last):
        return "\t" if re.search(r"(?m)^\t[^\t\n]*\t", text) and " " not in last else None
    # In "2,5 -1,25" the commas are decimal.
    return "," if "," in last and not re.search(r"\d +[-+]?\d", last) else None


def _cells(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    line = line if delimiter else line.replace("\t", " ").strip()
    (cells,) = csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True)
    return [cell.strip() for cell in cells]


def _is_head(cells: list[str], width: int, labelled: bool) -> bool:
    """Whether this is a title or the names of columns, and surely no damaged row of data."""
    numeric = [bool(_NUMBER.fullmatch(cell)) for cell in cells]
    if not cells[0]:
        counted = [[str(first + k) for k in range(width - 1)] for first in (0, 1)]
        return not any(numeric) or cells[1:] in counted
    if len(cells) == width:
        return not any(numeric) and not re.match(r"[-+.\d]|(?i:nan|inf)$", cells[0])
    return not numeric[0] and not (labelled and all(numeric[1:]) and len(cells) > 1)


def _with_decimal_points(body: str) -> str:
    if "." in body:
        raise ValueError("its numbers hold both commas and points. Leave out thousands separators")
    if not re.search(r",(?!\d{3}(?![\deE]))|(?:\d{4}|(?<!\d)0),", body):
        number = re.findall(r"[-\d]*,\d*", body)[0]
        raise ValueError(f"the comma in {number} may mark decimals or thousands. Write a point")
    return body.replace(",", ".")
