"""flint's and mpmath's precisions belong to the whole process, so threads take turns with them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock

from flint import ctx

LOCK = RLock()

# A process pool may fork while another thread calculates, and its workers would wait for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=LOCK.release
    )


@contextmanager
def working_bits(bits: int) -> Iterator[None]:
    """Calculate with balls of this precision, while other threads wait."""
    with LOCK, ctx.workprec(bits):
        yield
