"""flint's and mpmath's precisions belong to the whole process, so threads take turns with them."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock

from flint import ctx

LOCK = RLock()


@contextmanager
def working_bits(bits: int) -> Iterator[None]:
    """Calculate with balls of this precision, while other threads wait."""
    with LOCK, ctx.workprec(bits):
        yield
