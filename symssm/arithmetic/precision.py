"""flint's and mpmath's precisions belong to the whole process, so threads take turns with them.

sympy changes mpmath's precision whenever it evaluates a function such as tanh. So the lock is
held for the whole of each public call, which also guards what results remember between calls.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, wraps
from inspect import getmembers_static, isfunction
from threading import RLock
from typing import Any, TypeVar, cast

from flint import ctx

LOCK = RLock()

Public = TypeVar("Public", bound=Callable[..., Any])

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


def in_turn(target: Public) -> Public:
    """Make a function, or every method and property of a class, hold the lock while it runs."""
    if not isinstance(target, type):

        @wraps(target)
        def locked(*arguments: Any, **keywords: Any) -> Any:
            with LOCK:
                return target(*arguments, **keywords)

        return cast(Public, locked)
    for name, member in getmembers_static(target):
        if name.startswith("_") and not name.endswith("_"):
            continue
        if isinstance(member, property | cached_property):
            # From outside, for a cached property has a lock of its own that must come second.
            setattr(target, name, property(in_turn(_getter(member))))
        elif isinstance(member, classmethod) and isfunction(member.__func__):
            setattr(target, name, classmethod(in_turn(member.__func__)))
        elif isfunction(member) and member.__module__.startswith("symssm."):
            setattr(target, name, in_turn(member))
    return cast(Public, target)


def _getter(member: "property | cached_property[Any]") -> Callable[[Any], Any]:
    if isinstance(member, property):
        return cast(Callable[[Any], Any], member.fget)
    return wraps(member.func)(lambda owner: member.__get__(owner))
