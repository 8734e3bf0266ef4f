"""From MODEL and its options to a model or a result."""

import os
from argparse import Namespace
from collections.abc import Callable, Iterable
from pathlib import Path

from symssm import gallery
from symssm.cli.arguments import MANIFOLD_OPTIONS, UsageError
from symssm.errors import ArgumentError
from symssm.model.names import listing, suggestion, tidy
from symssm.ssm.compute import compute_ssm
from symssm.ssm.model import Model, system_of
from symssm.ssm.result import SSM, load

_GALLERY: dict[str, Callable[[], Model]] = {
    "shaw-pierre": gallery.shaw_pierre,
    "shaw-pierre:outer": lambda: gallery.shaw_pierre("outer"),
    "shaw-pierre:non-proportional": lambda: gallery.shaw_pierre("non-proportional"),
    "duffing": gallery.duffing,
    "duffing:undamped": lambda: gallery.duffing(damped=False),
    "timoshenko-beam": gallery.timoshenko_beam,
}
_SIZED: dict[str, Callable[[int], Model]] = {
    "chain": gallery.chain,
    "timoshenko-beam": gallery.timoshenko_beam,
}
_SUGGESTED_VALUES = 8


def once_each(pairs: Iterable[tuple[str, str]], flag: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for name, value in pairs:
        if name in found:
            raise UsageError(f"{flag} gives {name} twice. Give it once.")
        found[name] = value
    return found


def refuse(args: Namespace, options: Iterable[str], reason: str) -> None:
    """Options that would have no effect are errors."""
    for option in options:
        value = getattr(args, option)
        if value is not None and value is not False and value != []:
            raise UsageError(f"--{option} {reason}. Leave it out.")


def _is_file_name(word: str) -> bool:
    # Unlike Path.is_file, this takes an equation that is longer than a file name can be.
    return Path(word).suffix.lower() in (".toml", ".json") or os.path.isfile(word)


def _named(word: str) -> Model | SSM | None:
    """What a gallery name or a file name stands for. ./duffing is the file of that name."""
    name = word.lower().replace("_", "-")
    family, _, size = name.partition(":")
    if name in _GALLERY:
        return _GALLERY[name]()
    if family in _SIZED and not _is_file_name(word):
        if not size.isdecimal() or int(size) < 1:
            raise UsageError(f"Give the size of {family} as a number from 1, as in {family}:3.")
        return _SIZED[family](int(size))
    if not _is_file_name(word):
        return None
    return load(word) if Path(word).suffix.lower() == ".json" else Model.load(word)


def _source(args: Namespace) -> Model | SSM:
    words = args.model
    if len(words) == 1 and (named := _named(words[0])) is not None:
        refuse(args, ("nominal", "equilibrium"), f"is for typed equations, and not for {words[0]}")
        output = Path(getattr(args, "output", None) or "")
        if os.path.isfile(words[0]) and output.is_file() and output.samefile(words[0]):
            raise UsageError(f"{output} is the input too, and would be lost. Choose another name.")
        return named
    for word in words:
        if "'" not in tidy(word):
            raise _no_equation(word, len(words) > 1)
    nominal, rest = (
        once_each(args.nominal, "--nominal"),
        once_each(args.equilibrium, "--equilibrium"),
    )
    return Model.from_equations(words, nominal, equilibrium=rest or None)


def _no_equation(word: str, several: bool) -> UsageError:
    if several:
        return UsageError(
            f"{word} is no differential equation. Give one file or gallery name, or put each "
            "equation in double quotes. Join values with commas, as in --set k=1,c=0.03."
        )
    if set(word) & set("=+*^"):
        return UsageError(
            f"{word} has no derivative. Use primes, in double quotes: \"x'' + x = 0\"."
        )
    names = [*_GALLERY, "chain:3"]
    return UsageError(
        f"{word!r} is no file, gallery name or differential equation.{suggestion(word, names)} "
        f"The gallery has: {listing(names)}."
    )


def model_of(args: Namespace) -> Model:
    source = _source(args)
    return (source if isinstance(source, Model) else source.model).at(once_each(args.set, "--set"))


def result_of(args: Namespace, *, numbers: bool = False) -> SSM:
    """The result, computed or loaded. With `numbers`, every parameter must have a value."""
    source, values = _source(args), once_each(args.set, "--set")
    if isinstance(source, SSM):
        refuse(args, (x for x in MANIFOLD_OPTIONS if x != "order"), "is fixed in a saved result")
        ssm = source if args.order is None else source.truncate(args.order)
        if numbers or args.digits is not None:
            _require_values(ssm.model.at(values), numbers)
        return ssm.at(values, digits=args.digits) if values or args.digits is not None else ssm
    model = source.at(values)
    if numbers or args.digits is not None:
        _require_values(model, numbers)
    given = {x: getattr(args, x) for x in MANIFOLD_OPTIONS if getattr(args, x) is not None}
    return compute_ssm(model, digits=args.digits, **given)


def _require_values(model: Model, everywhere: bool) -> None:
    """Before any long work, and in the words of the command line."""
    linear = system_of(model).linear_symbols
    if free := [name for name, s in model.parameters.items() if everywhere or s in linear]:
        values = (f"{name}={float(model.nominal[name]):g}" for name in free[:_SUGGESTED_VALUES])
        raise ArgumentError(
            f"{'This command' if everywhere else '--digits'} needs a number for {listing(free)}. "
            f"Add, for example, --set {','.join(values)}"
        )
