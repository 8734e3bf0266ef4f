"""Any smooth force, recast as sums and products of two factors.

With u the coordinates and their derivatives,

    forms = mix @ [u; products],   products = forms[left] * forms[right],   f = output @ products.

No form has a constant term, so the degree-n part of a product needs only lower degrees of u.
Powers of sums such as (x1 - x2)^3 are never expanded, and shared factors are computed once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import sympy as sp

from symssm.errors import ModelError
from symssm.model.constant import is_heavy, sealed, total
from symssm.model.entries import Entries, Tensor
from symssm.model.limits import shown
from symssm.model.removable import Removed, remove_kink, remove_pole
from symssm.model.taylor import NotSmooth, taylor_coefficients

Form = dict[int, sp.Expr]  # atom (an input or a product) → its coefficient
Split = tuple[sp.Expr, Form]  # the value at the origin, and the rest


@dataclass(frozen=True, eq=False)
class Circuit:
    mix: Entries
    left: np.ndarray
    right: np.ndarray
    output: Entries


def _scaled(form: Form, factor: sp.Expr) -> Form:
    if factor is sp.S.One:
        return form
    return {} if factor == 0 else {atom: factor * value for atom, value in form.items()}


def _sum(forms: Sequence[Form]) -> Form:
    terms: dict[int, list[sp.Expr]] = {}
    for form in forms:
        for atom, value in form.items():
            terms.setdefault(atom, []).append(value)
    totals = {atom: total(values) for atom, values in terms.items()}
    return {atom: value for atom, value in totals.items() if value != 0}


class CircuitBuilder:
    """Recasts expressions in `inputs`, exactly up to total degree `order`.

    None may stand for an input that does not occur. With `decimals`, numbers that are too
    heavy for sympy become constants. A term such as sin(x)/x is expanded to the order
    `probed` at least, to see that it is smooth.

    Attributes
    ----------
    centres
        Each root, denominator or function met, with the value of its argument at the origin.
    removed
        The series of each term that is smooth though a part of it is not.
    """

    def __init__(
        self,
        inputs: Sequence[sp.Symbol | None],
        order: int,
        decimals: bool = False,
        probed: int = 6,
    ) -> None:
        self.centres: dict[sp.Expr, sp.Expr] = {}
        self.removed: dict[sp.Expr, Removed] = {}
        self._decimals, self._probed = decimals, probed
        self._inputs = {symbol: atom for atom, symbol in enumerate(inputs) if symbol is not None}
        self._order = order
        self._degrees = [1] * len(inputs)  # the lowest degree in each atom
        self._forms: dict[tuple[tuple[int, sp.Expr], ...], int] = {}
        self._products: dict[tuple[int, int], int] = {}
        self._seen: dict[sp.Expr, Split] = {}

    def split(self, expr: sp.Expr) -> Split:
        """The value of `expr` at the origin, and the rest as a combination of atoms."""
        if expr not in self._seen:
            self._seen[expr] = self._split(expr)
        return self._seen[expr]

    def circuit(self, equations: Sequence[sp.Expr]) -> Circuit:
        """The circuit for the terms of degree two and up."""
        first = len(self._degrees) - len(self._products)
        forms = [self.split(equation)[1] for equation in equations]
        output = [{a - first: v for a, v in form.items() if a >= first} for form in forms]
        pairs = np.array(list(self._products), dtype=int).reshape(-1, 2)
        return Circuit(
            Entries.from_rows(map(dict, self._forms), len(self._degrees)),
            pairs[:, 0],
            pairs[:, 1],
            Entries.from_rows(output, len(pairs)),
        )

    def _split(self, expr: sp.Expr) -> Split:
        if expr in self._inputs:
            return sp.S.Zero, {self._inputs[expr]: sp.S.One}
        if not self._varies(expr):
            return expr, {}
        if expr.is_Add:
            return self._add(expr)
        try:
            if expr.is_Mul:
                return reduce(self._multiply, map(self.split, expr.args))
            return self._compose(expr)
        except NotSmooth as fault:
            return self._remove(expr, fault)

    def _add(self, expr: sp.Expr) -> Split:
        parts, faults = [], {}
        for term in expr.args:
            try:
                parts.append(self.split(term))
            except NotSmooth as fault:
                faults[term] = fault
        if len(faults) == 1:
            raise next(iter(faults.values()))
        if faults:  # the poles may cancel, as in coth(x) - 1/x
            parts.append(self._remove(sp.Add(*faults), next(iter(faults.values()))))
        constants, forms = zip(*parts, strict=True)
        return total(constants), _sum(forms)

    def _remove(self, expr: sp.Expr, fault: NotSmooth) -> Split:
        """Expand `expr` as a whole, or pass on the `fault` of its part."""
        part, order = fault.term, max(self._order, self._probed)
        if part == expr or not self._varies(part):
            raise fault

        def check(outer: sp.Expr, argument: sp.Expr) -> None:
            centre = self.split(argument)[0]
            taylor_coefficients(outer, centre, 1)
            self.centres[outer.func(argument + part.args[0], *outer.args[1:], evaluate=False)] = (
                centre
            )

        try:
            found = remove_kink(expr, part, order, check)
            found = found or remove_pole(expr, self._direction(part.args[0]), order, check)
            if expr in found.terms:
                raise fault
            constants, forms = zip(*map(self.split, found.terms or [sp.S.Zero]), strict=True)
        except NotSmooth:
            raise fault from None
        self.removed[expr] = found
        return total(constants), _sum(forms)

    def _direction(self, small: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        """The linear part of a quantity that vanishes, or else one input that it holds."""
        form, own = self.split(small)[1], sorted(small.free_symbols & self._inputs.keys(), key=str)
        slopes = {x: form[self._inputs[x]] for x in own if self._inputs[x] in form}
        return slopes or {own[0]: sp.S.One}

    def _compose(self, expr: sp.Expr) -> Split:
        if expr.is_Pow and self._varies(expr.exp):
            base = self.split(expr.base)[0]
            if base.is_positive is False:
                raise ModelError(f"The term {shown(expr)} is not real: its base must be positive.")
            self.centres[sp.log(expr.base, evaluate=False)] = base
            return self.split(sp.exp(expr.exp * sp.log(expr.base), evaluate=False))
        centre, rest = self.split(expr.args[0])
        whole = expr.is_Pow and expr.exp.is_Integer
        if self._decimals and not whole and is_heavy(centre):
            centre = sealed(centre)
        constant, *slopes = taylor_coefficients(expr, centre, self._order)
        if not (whole and expr.exp > 0):
            self.centres[expr] = centre
        terms, power = [], rest
        for k, slope in enumerate(slopes):
            power = self._product(power, rest) if k else power
            terms.append(_scaled(power, slope))
        return constant, _sum(terms)

    def _varies(self, expr: sp.Expr) -> bool:
        return expr in self._inputs or any(map(self._varies, expr.args))

    def _multiply(self, a: Split, b: Split) -> Split:
        cross = [_scaled(a[1], b[0]), _scaled(b[1], a[0]), self._product(a[1], b[1])]
        return a[0] * b[0], _sum(cross)

    def _product(self, a: Form, b: Form) -> Form:
        if not a or not b:
            return {}
        degree = sum(min(self._degrees[atom] for atom in form) for form in (a, b))
        if degree > self._order:
            return {}
        (p, i), (q, j) = self._intern(a), self._intern(b)
        pair = (min(i, j), max(i, j))
        if pair not in self._products:
            self._products[pair] = len(self._degrees)
            self._degrees.append(degree)
        return {self._products[pair]: p * q}

    def _intern(self, form: Form) -> tuple[sp.Expr, int]:
        """A factor and the index of a stored form, so that x1 - x2 and x2 - x1 share one."""
        items = sorted(form.items())
        factor = items[0][1]
        key: tuple[tuple[int, sp.Expr], ...]
        if len(items) == 1:
            key = ((items[0][0], sp.S.One),)
        else:
            factor = -sp.S.One if factor.could_extract_minus_sign() else sp.S.One
            key = tuple((atom, factor * value) for atom, value in items)
        return factor, self._forms.setdefault(key, len(self._forms))


def tensor_circuit(tensors: Sequence[Tensor], size: int, inputs: int) -> Circuit:
    """The circuit for force tensors over `size` equations, built with array operations alone."""
    empty = np.zeros(0, dtype=int)
    factors = [np.sort(tensor.factors, axis=1) for tensor in tensors]
    # Each term's running product, as an atom. Terms that start alike share their products.
    heads = [f[:, 0].astype(np.int64) for f in factors]
    pairs, count = [empty], 0
    for step in range(1, max((tensor.degree for tensor in tensors), default=0)):
        live = [k for k, f in enumerate(factors) if f.shape[1] > step]
        codes = np.concatenate([heads[k] * inputs + factors[k][:, step] for k in live])
        distinct, where = np.unique(codes, return_inverse=True)
        bounds = np.cumsum([len(heads[k]) for k in live])[:-1]
        for k, part in zip(live, np.split(where, bounds), strict=True):
            heads[k] = inputs + count + part
        pairs.append(distinct)
        count += len(distinct)
    atoms, slots = np.unique(np.divmod(np.concatenate(pairs), inputs), return_inverse=True)
    left, right = slots.reshape(2, count)
    if all(tensor.is_float for tensor in tensors):
        values = np.concatenate([np.zeros(0), *(tensor.values for tensor in tensors)])
    else:
        values = np.concatenate([x.exact() if x.is_float else x.values for x in tensors])
    return Circuit(
        Entries(np.ones(len(atoms)), np.arange(len(atoms)), atoms, (len(atoms), inputs + count)),
        left,
        right,
        Entries(
            values,
            np.concatenate([empty, *(tensor.rows for tensor in tensors)]),
            np.concatenate([empty, *heads]) - inputs,
            (size, count),
        ),
    )
