"""From MODEL and its options to a model or a result."""

import os
import re
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from symssm import gallery
from symssm.cli.arguments import LAGRANGIAN_OPTIONS, MANIFOLD_OPTIONS, TYPED_OPTIONS, UsageError
from symssm.errors import ArgumentError
from symssm.expansion.small import read_small
from symssm.model.names import listing, name_of, suggestion, tidy
from symssm.model.read.expressions import read
from symssm.model.read.model_files import equation_text
from symssm.model.read.parser import Notes
from symssm.ssm.compute import compute_ssm
from symssm.ssm.model import Model, system_of
from symssm.ssm.result import SSM, load
from symssm.types import Value

_GALLERY: dict[str, Callable[[], Model]] = {
    **{
        name.replace("_", "-"): getattr(gallery, name)
        for name in gallery.__all__
        if name != "chain"
    },
    "shaw-pierre:outer": lambda: gallery.shaw_pierre("outer"),
    "shaw-pierre:non-proportional": lambda: gallery.shaw_pierre("non-proportional"),
    "duffing:undamped": lambda: gallery.duffing(damped=False),
}
_SIZED: dict[str, Callable[[int], Model]] = {
    "chain": gallery.chain,
    "timoshenko-beam": gallery.timoshenko_beam,
}
_SUGGESTED_VALUES = 8
_FILE_NAME = re.compile(r"[^=+*^']*\.(?:toml|json|txt|tex|m|wl|mpl)", re.IGNORECASE)
_FORMULA = re.compile(r"\w.*[-=+*/^]|[-=+*/^].*\w|['\\]", re.DOTALL)
_DERIVATIVE = re.compile(r"'|[d∂] ?t|[dD]iff|Derivative|Dt?[\[(@]|dot|[pP]rime|\\[dt]?frac")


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
            raise UsageError(f"--{option.replace('_', '-')} {reason}. Leave it out.")


def _is_file_name(word: str) -> bool:
    # Unlike Path.is_file, this takes an equation that is longer than a file name can be.
    return bool(_FILE_NAME.fullmatch(word)) or os.path.isfile(word)


def _named(word: str) -> Model | SSM | str | None:
    """What a gallery name or a file name stands for: a plain text file gives its text.

    ./duffing is the file of that name.
    """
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
    if Path(word).suffix.lower() == ".json":
        return load(word)
    text = equation_text(Path(word).expanduser())
    return Model.load(word) if text is None else text


def _source(args: Namespace) -> Model | SSM:
    words = args.model
    named = _named(words[0]) if len(words) == 1 else None
    if named is None:
        for word in words:
            if not _FORMULA.search(tidy(word)):
                raise _no_equation(word, len(words) > 1)
        if not _DERIVATIVE.search(tidy(" ".join(words))):
            raise _no_equation(words[0], len(words) > 1)
        return _typed(words, args)
    output = Path(getattr(args, "output", None) or "")
    if os.path.isfile(words[0]) and output.is_file() and output.samefile(words[0]):
        raise UsageError(f"{output} is the input too, and would be lost. Choose another name.")
    if isinstance(named, str):
        return _typed(named, args)
    options = (*TYPED_OPTIONS, "lagrangian", *LAGRANGIAN_OPTIONS)
    refuse(args, options, f"is for typed equations, and not for {words[0]}")
    return named


def _typed(text: str | list[str], args: Namespace) -> Model:
    nominal = once_each(args.nominal, "--nominal")
    rest = once_each(args.equilibrium, "--equilibrium") or None
    near = once_each(args.equilibrium_near, "--equilibrium-near") or None
    if not args.lagrangian:
        refuse(args, LAGRANGIAN_OPTIONS, "goes with --lagrangian")
        return Model.from_equations(
            text,
            nominal,
            coordinates=args.coordinates,
            algebraic=args.algebraic,
            equilibrium=rest,
            equilibrium_near=near,
        )
    refuse(args, ("algebraic",), "does not apply, as a Lagrangian gets its own multipliers")
    if not args.coordinates:
        raise UsageError("Add the coordinates of the Lagrangian, as in --coordinates x,y.")
    return Model.from_lagrangian(
        text,
        args.coordinates,
        args.dissipation,
        nominal,
        constraints=args.constraint,
        equilibrium=rest,
        equilibrium_near=near,
    )


def _rewritten(args: Namespace) -> Model | SSM:
    """The source in the new names of --substitute, which --set may then fix."""
    source, formulas = _source(args), once_each(args.substitute, "--substitute")
    return source.substitute(formulas) if formulas else source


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
        f"The gallery has: {listing(sorted(names), 40)}."
    )


def model_of(args: Namespace) -> Model:
    source = _rewritten(args)
    return (source if isinstance(source, Model) else source.model).at(once_each(args.set, "--set"))


def result_of(args: Namespace, *, numbers: bool = False) -> SSM:
    """The result, computed or loaded. With `numbers`, every parameter must have a value."""
    source, values = _rewritten(args), once_each(args.set, "--set")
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
    if not (later := _small_values(source, values, args)):
        return compute_ssm(model, digits=args.digits, **given)
    # A series needs its symbols, so their values go in afterwards.
    first = {name: v for name, v in values.items() if name not in later}
    return compute_ssm(source.at(first), **given).at(later, digits=args.digits)


def _small_values(model: Model, values: dict[str, str], args: Namespace) -> dict[str, Value]:
    """The values of the small parameters, with the other values put in."""
    small = read_small(system_of(model), args.small, 1)
    if small is None:
        return {}
    names, fixed = {symbol.name for symbol in small.symbols}, system_of(model.at(values)).fixed
    return {
        key: fixed[name] if read(text, key, Notes()).free_symbols else text
        for key, text in values.items()
        if (name := name_of(key) or "") in names
    }


def _require_values(model: Model, everywhere: bool) -> None:
    """Before any long work, and in the words of the command line."""
    linear = system_of(model).linear_symbols
    if free := [name for name, s in model.parameters.items() if everywhere or s in linear]:
        raise missing_values("This command" if everywhere else "--digits", free, model.nominal)


def missing_values(who: str, free: list[str], nominal: Mapping[str, Any]) -> ArgumentError:
    values = (f"{name}={float(nominal.get(name, 1)):g}" for name in free[:_SUGGESTED_VALUES])
    return ArgumentError(
        f"{who} needs a number for {listing(free)}. Add, for example, --set {','.join(values)}"
    )
