"""Factored products as sympy expressions, with a definition for each named factor."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, combinations, count

import sympy as sp

from symssm.tidy.factored import Factor, Label, Product, Ring, alone

_SHORT = 4  # operations that never get a name of their own
_SAVED = 12  # the operations that a name must save, if it has no meaning of its own

Namer = Callable[[Label, sp.Expr, Factor], sp.Symbol]


def paired(ring: Ring, x: Product) -> Product:
    """With (a - b)(a + b) multiplied out, so that a resonance shows in one factor."""
    sums = [f for f in x.powers if len(f.polynomial) == 2]
    for a, b in combinations(sums, 2):
        powers = x.powers.get(a, 0), x.powers.get(b, 0)
        if powers[0] * powers[1] > 0 and len(product := a.polynomial * b.polynomial) == 2:
            x = x * (ring.whole(product) / alone(a) / alone(b)) ** min(powers, key=abs)
    return x


def numbered(stem: str) -> Iterator[str]:
    return chain([stem], (f"{stem}_{k}" for k in count(1)))


def _shared_label(factor: Factor) -> Label:
    topic = factor.topic or "the formula"
    if factor.cause:
        return Label([f"a nonlinear force behind {topic}"], ["F"])
    return Label([f"a dynamic stiffness behind {topic}"], ["D"])


class Writer:
    """Writes `outputs`, in which a long factor that recurs gets a name from `namer` too."""

    def __init__(self, ring: Ring, outputs: Iterable[Product], namer: Namer | None) -> None:
        self._ring, self._namer = ring, namer
        self.definitions: list[tuple[sp.Symbol, sp.Expr]] = []
        self.meanings: dict[sp.Symbol, Sequence[str | sp.Expr]] = {}
        self._written: dict[Factor, sp.Expr] = {}
        self._labels: dict[Factor, Label] = {}
        uses = Counter(factor for x in outputs for factor in x.powers)
        for factor in reversed(ring.factors):
            if not (times := uses[factor]):
                continue
            if factor.label or (
                namer and factor.cost > _SHORT and (times - 1) * factor.cost >= _SAVED
            ):
                self._labels[factor], times = factor.label or _shared_label(factor), 1
            for part in (part for term in factor.terms for part in term.powers):
                uses[part] += times
        for factor in [factor for factor in ring.factors if factor in self._labels]:
            self._factor(factor)

    def __call__(self, x: Product, single: bool = True) -> sp.Expr:
        """A `single` product, which is no term of a sum, takes a minus into a difference."""
        if not x.powers.keys() & self._labels.keys() - set(self._ring.variables):
            x = paired(self._ring, x)
        number = sp.Rational(int(x.coefficient.p), int(x.coefficient.q))
        factors = {factor: self._factor(factor) for factor in x.powers}
        for factor, power in x.powers.items():
            mixed = not factor.oriented and any(term.coefficient < 0 for term in factor.terms)
            if single and number < 0 < power and power % 2 and mixed and factors[factor].is_Add:
                number, factors[factor] = -number, -factors[factor]
        return sp.Mul(number, *(factors[factor] ** power for factor, power in x.powers.items()))

    def _factor(self, factor: Factor) -> sp.Expr:
        if factor not in self._written:
            terms = (self(term, len(factor.terms) == 1) for term in factor.terms)
            expr = sp.Add(*terms) if factor.leaf is None else factor.leaf
            expr = factor.wrap(expr) if factor.wrap else expr
            if (label := self._labels.get(factor)) and self._namer:
                symbol = self._namer(label, expr, factor)
                self.definitions.append((symbol, expr))
                self.meanings[symbol], expr = label.meaning, symbol
            self._written[factor] = expr
        return self._written[factor]
