"""Tables of numbers as CSV files."""

import csv
import io
import os
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from symssm.storage.atomic import atomic_write


def write_csv(path: str | os.PathLike[str], columns: Iterable[tuple[str, ArrayLike]]) -> None:
    """Write (name, values) columns of one length, with every digit of each double."""
    names, values = zip(*columns, strict=True)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, names))
    writer.writerows(zip(*(np.asarray(column).tolist() for column in values), strict=True))
    atomic_write(path, text.getvalue())


def _inert(name: str) -> str:
    """Keep a spreadsheet from reading a name as a formula."""
    risky = name.startswith(("\t", "\r", "\n")) or name.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + name if risky else name
