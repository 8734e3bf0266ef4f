"""What the steps of a staged result mean to an engineer, read off the tables that hold them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp
from flint import fmpq

from symssm.arithmetic.base import Number
from symssm.arithmetic.implicit import StepSymbol
from symssm.expansion.expansion import Expansion, coordinate_names, monomial_text
from symssm.model.system import state_symbol
from symssm.tidy.factored import Label
from symssm.tidy.values import Value, Values

_HARMONICS = ("static shift", "first harmonic", "second harmonic", "third harmonic")
_STEMS = {(1, 1): "u", (2, 0): "v", (3, 0): "w"}
_POWERS = {2: "squared", 3: "cubed"}


@dataclass(frozen=True)
class Role:
    """A step that deserves a name if it takes at least `least` operations.

    A real step with a `stem` gets a new symbol, for `scale` times its value. One that is
    `complex_only` is put in where it is real.
    """

    symbol: sp.Symbol
    topic: str
    meaning: Sequence[str | sp.Expr]
    least: int = 2
    stem: str | None = None
    scale: fmpq | int = 1
    per: str = ""
    complex_only: bool = False

    def name(self, values: Values, x: Value) -> Value:
        x = values.resolved(x)
        if x.real.complex or x.imag.complex:
            if x.imag:
                return x
            return Value(values.named(x.real, Label(self.meaning, symbol=self.symbol), self.least))
        if self.complex_only:
            return x
        if not x.imag and not self.stem:
            return Value(values.named(x.real, Label(self.meaning, symbol=self.symbol), self.least))
        head, _, tail = (self.stem or self.symbol.name).partition("_")
        parts = []
        # A coefficient X of exp(iθ) gives Re X cos θ - Im X sin θ.
        for part, scale, wave in ((x.real, self.scale, "cos"), (x.imag, -self.scale, "sin")):
            words = [f"the {wave}e part of ".replace("cose", "cosine")] if x.imag else []
            stem = head + wave[0] * bool(x.imag)
            names = [f"{text}_{tail}".strip("_") for text in (stem, stem.upper(), stem + "hat")]
            label = Label([*words, *self.meaning, self.per], names)
            parts.append(values.named(part * scale, label, self.least) * (1 / fmpq(scale)))
        return Value(*parts)


def lone_step(expr: sp.Expr) -> sp.Symbol | None:
    return expr if isinstance(expr, StepSymbol) else None


def leading(expansion: Expansion, numbers: Iterable[Number]) -> list[sp.Expr]:
    """The numbers in sympy, without their terms in small parameters."""
    arithmetic = expansion.arithmetic
    core = arithmetic.core
    return [core.to_sympy(arithmetic.layers(x)[sp.S.One]) for x in numbers]


def of_mode(expansion: Expansion, k: int) -> str:
    return f" of mode {expansion.plan.masters[k].number}" * (len(expansion.plan.masters) > 1)


def duals(expansion: Expansion, k: int) -> tuple[list[sp.Expr], sp.Expr]:
    """ψ and N of a master, where ψ is 1 at its anchor."""
    master = expansion.plan.masters[k]
    row = leading(expansion, expansion.projection[expansion.plan.columns[k]])
    inverse = row[master.anchors.left[master.copy % len(master.anchors.left)]] or sp.S.One
    return [entry / inverse for entry in row], 1 / inverse


def find_roles(expansion: Expansion) -> dict[sp.Expr, Role]:
    found: dict[sp.Expr, Role] = {}

    def add(expr: sp.Expr, topic: str, meaning: Sequence[str | sp.Expr], **more: object) -> None:
        if symbol := lone_step(expr):
            found.setdefault(symbol, Role(symbol, topic, meaning, **more))  # type: ignore[arg-type]

    plan, system, arithmetic = expansion.plan, expansion.system, expansion.arithmetic
    places = list(map(state_symbol, system.coordinates))
    symmetric = all(matrix.is_symmetric for matrix in system.matrices)
    for k, j in enumerate(plan.columns):
        mode, (left, norm) = of_mode(expansion, k), duals(expansion, k)
        right = leading(expansion, expansion.W[plan.monomials.units[j], : system.size])
        shape, dual = (
            f"the shape{mode}" if mode else "the mode shape",
            f"the left eigenvector{mode}",
        )
        for place, psi, phi in zip(places, left, right, strict=True):
            add(psi if symmetric else phi, shape, [f"{shape} at ", place])
            other = f"{shape}, normalised," if symmetric else dual
            add(
                phi if symmetric else psi,
                other if symmetric else shape,
                [f"{other} at ", place],
                least=5,
                complex_only=symmetric,
            )
        add(
            norm,
            "the modal mass",
            [f"the complex modal mass{mode}, times twice the eigenvalue"],
            complex_only=True,
        )
    monomials, names = plan.monomials, coordinate_names(plan)
    for i in np.flatnonzero(monomials.mirrors >= np.arange(len(monomials)))[1:].tolist():
        topic, stem, scale, per = _harmonic(expansion, i)
        for row, place in enumerate(places):
            for k, (power, x) in enumerate(arithmetic.layers(expansion.W[i, row]).items()):
                expr, words = arithmetic.core.to_sympy(x), [f"{topic} of ", place]
                if power != 1:
                    own, words = (
                        stem and f"{stem}_{row + 1}_{k}",
                        ["the term in ", power, " of ", *words],
                    )
                    add(expr, topic, words, least=12, stem=own, scale=scale, per=per)
                elif monomials.degrees[i] > 1:
                    add(expr, topic, words, stem=stem and f"{stem}_{row + 1}", scale=scale, per=per)
        for j in plan.columns if monomials.degrees[i] > 1 else ():
            (expr,) = leading(expansion, [expansion.R[i, j]])
            words = [f"the coefficient of {monomial_text(plan, i)} in {names[j]}'"]
            if len(plan.masters) == 1 and expansion.plan.options.style != "graph":
                words = [f"the coefficient of order {monomials.degrees[i]} in the reduced dynamics"]
            add(
                expr,
                f"the terms of order {monomials.degrees[i]}",
                words,
                least=1,
                complex_only=True,
            )
    return found


def _harmonic(expansion: Expansion, i: int) -> tuple[str, str | None, fmpq, str]:
    """What row i of W is, its stem, and the scale and unit that make it an amplitude."""
    plan, key = expansion.plan, expansion.monomials.key(i)
    if len(plan.masters) > 1 or not plan.masters[0].oscillates:
        return f"the term in {monomial_text(plan, i)}", None, fmpq(1), ""
    degree, turns = sum(key), key[0] - key[1]
    harmonic = _HARMONICS[turns] if turns < len(_HARMONICS) else f"{turns}th harmonic"
    if degree == 1:
        return "the mode shape", None, fmpq(1), ""
    if key not in _STEMS:
        return f"the term of order {degree} in the {harmonic}", None, fmpq(1), ""
    scale = fmpq(2 if turns else 1, 2**degree)
    return f"the {harmonic}", _STEMS[key], scale, f", per {_POWERS[degree]} amplitude"
