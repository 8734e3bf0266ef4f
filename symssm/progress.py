"""A progress bar for long work: shown in terminals and notebooks, silent in logs."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_DELAY = 1.5  # seconds; quick work shows nothing and does not import tqdm
_SHARE = "{l_bar}{bar}| {elapsed}<{remaining}"  # the units of work mean nothing to a user


class Progress:
    def __init__(self, total: float | None, description: str) -> None:
        self._total, self._description = total, description
        self._done = 0.0
        self._bar: Any = None
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._due = time.monotonic() + _DELAY if watched else float("inf")

    def update(self, amount: float = 1) -> None:
        self._done += amount
        if self._bar is not None:
            self._bar.update(amount)
        elif time.monotonic() >= self._due:
            # The text bar needs no widgets, so it works in every notebook front end.
            from tqdm import tqdm

            self._bar = tqdm(
                total=self._total,
                initial=self._done,
                desc=self._description,
                leave=False,
                bar_format=_SHARE if self._total else "{desc}: {elapsed}",
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def progress(total: float | None, description: str) -> Iterator[Progress]:
    bar = Progress(total, description)
    try:
        yield bar
    finally:
        bar.close()
