"""The small parameters of a series: which they are, the problem at 0, and its modes' numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import comb

import numpy as np
import sympy as sp

from symssm.arguments import whole_number
from symssm.arithmetic.series import taylor_entries
from symssm.errors import ArgumentError, ModeError
from symssm.expansion.options import several
from symssm.model.names import find_name, listing, name_of, natural_key
from symssm.model.system import System, state_symbol
from symssm.spectrum.spectrum import Mode, Point, Spectrum
from symssm.spectrum.tracking import track

_MOST_TERMS = 300
TRACKED_STATES = 128  # beyond this, modes are paired by their shapes
_CANDIDATES = 4
_SAME = 1e-3  # of the largest eigenvalue: doubles split a double root by far less


@dataclass(frozen=True, eq=False)
class Small:
    """A series in `symbols` up to `order`. `system` keeps them, though they now have `values`.

    `labels` has for each mode at 0 the numbers of the nominal modes that become it.
    """

    system: System
    symbols: tuple[sp.Symbol, ...]
    order: int
    values: tuple[sp.Expr, ...]
    labels: tuple[tuple[int, ...], ...] = ()

    @cached_property
    def leading(self) -> System:
        """The linear part at 0, which decides the modes and the form."""
        system, names = self.system, {symbol.name for symbol in self.symbols}

        matrices = (taylor_entries(matrix, self.symbols, 0)[0] for matrix in system.matrices)
        zero = dict.fromkeys(self.symbols, sp.S.Zero)
        return replace(
            system,
            matrices=tuple(matrices),
            expressions=(),
            tensors=(),
            parameters={name: s for name, s in system.parameters.items() if name not in names},
            nominal={name: x for name, x in system.nominal.items() if name not in names},
            assumed=system.assumed - names,
            sign_bound=system.sign_bound - names,
            equilibrium={name: sp.S(x.xreplace(zero)) for name, x in system.equilibrium.items()},
            excitation=None,
            conditions=(),
        )

    @cached_property
    def free(self) -> set[sp.Symbol]:
        """The symbols that carry the smallness now, such as ζ once c = 2ζmω."""
        symbols = set().union(*(value.free_symbols for value in self.values))
        return symbols - {*self.leading.parameters.values()}

    def moved(self, values: Mapping[str, sp.Expr], system: System) -> "Small":
        """The same series for the `system` that these values lead to."""
        old, own = self.system.merged, {symbol.name: symbol for symbol in self.symbols}
        given = {old.parameters[n]: x for n, x in values.items() if n in old.parameters}
        others = {s: x for s, x in given.items() if s not in self.symbols}
        used = {s.name for x in others.values() for s in x.free_symbols}
        now = [x.xreplace({s: values.get(s.name, s) for s in x.free_symbols}) for x in self.values]
        if gone := [
            s.name for s, x in zip(self.symbols, now, strict=True) if s.name in used and x != s
        ]:
            raise ArgumentError(f"The series is in {gone[0]}. Give the new parameter another name.")

        def put(expr: sp.Expr) -> sp.Expr:
            return sp.S(expr.xreplace(others))

        def names(symbols: Mapping[str, sp.Symbol]) -> list[str]:
            held = {s.name for symbol in symbols.values() for s in put(symbol).free_symbols}
            return sorted(held, key=natural_key)

        new, point = system.merged, system.merged.nominal_point
        symbols, every = {**new.parameters, **own}, names(old.parameters)
        nominal = {
            **new.nominal,
            **{n: sp.S(x.xreplace(point)) for n, x in zip(own, now, strict=True)},
        }
        formal = replace(
            new,
            matrices=tuple(matrix.substitute(others) for matrix in old.matrices),
            expressions=tuple(map(put, old.expressions)),
            tensors=tuple(tensor.substitute(others) for tensor in old.tensors),
            parameters={name: symbols[name] for name in every},
            nominal={name: nominal[name] for name in every if name in nominal},
            assumed=new.assumed.intersection(every),
            sign_bound=new.sign_bound.intersection(every),
            fixed={},
            equilibrium={name: put(x) for name, x in old.equilibrium.items()},
            excitation=old.excitation and old.excitation.xreplace(others),
            conditions=(),
        ).divided(names(self.system.parameters))
        return Small(formal, self.symbols, self.order, tuple(map(sp.S, now)))

    def along(self, point: Point, order: int) -> "Small":
        """One series in t, with each small parameter t times its value at `point`."""
        t = sp.Symbol(self.symbols[0].name, real=True)
        formal = replace(self.system, excitation=None, conditions=())
        values = {
            name: point[s] * (t if s in self.symbols else 1)
            for name, s in formal.parameters.items()
        }
        fixed = replace(
            formal.substitute(values), parameters={t.name: t}, nominal={t.name: sp.S.One}
        )
        return Small(fixed, (t,), order, (t,), self.labels)


def read_small(system: System, small: object, order: object) -> Small | None:
    """The arguments `small` and `small_order`."""
    order = whole_number(order, "small_order", 0, 100)
    if small is None:
        if order != 1:
            raise ArgumentError('small_order needs small=, such as small="damping" or small="mu".')
        return None
    known, symbols = list(system.parameters), []
    for name in several(small):
        if name == "damping" and name not in known:
            symbols += _dampers(system)
        elif name_of(name) in system.fixed:
            raise ArgumentError(
                f"{name} has a value in this model, and a series needs its symbol. Leave it out of "
                "model.at(...), and give it with ssm.at(...) afterwards."
            )
        elif name_of(name) in system.merged.parameters.keys() - known:
            raise ArgumentError(
                f"{name} belongs to the excitation. Its series is forced_response(force_order=...)."
            )
        else:
            symbols.append(system.parameters[known[find_name(name, known, "parameter")]])
    if not (symbols := list(dict.fromkeys(symbols))):
        raise ArgumentError('small needs at least one name, or "damping". Or leave it out.')
    if (count := comb(len(symbols) + order, order)) > _MOST_TERMS:
        raise ArgumentError(
            f"A series of order {order} in {listing(map(str, symbols))} has {count:,} terms, and "
            f"the limit is {_MOST_TERMS}. Lower small_order, or write them as multiples of one."
        )
    return Small(system, tuple(symbols), order, tuple(symbols))


def _dampers(system: System) -> list[sp.Symbol]:
    if system.order == 1:
        raise ArgumentError(
            'A first-order model has no velocities that small="damping" could go by. Name the '
            'parameters, as in small="c".'
        )
    K, _, M = system.matrices
    others = K.free_symbols | M.free_symbols
    candidates = [s for s in system.parameters.values() if s not in others]
    if found := [s for s in candidates if _only_damps(system, s)]:
        return found
    raise ArgumentError(
        'small="damping" finds no free parameter that only damps. Give the damping a symbol of '
        "its own, as in c*x', and its value with ssm.at(...) afterwards."
    )


def _only_damps(system: System, symbol: sp.Symbol) -> bool:
    """Whether all its terms change sign with time, and are not gyroscopic."""
    n, C, power = system.size, system.matrices[1], sp.S.Zero
    for tensor in (tensor for tensor in system.tensors if symbol in tensor.free_symbols):
        holds = tensor.map(lambda value: value.has(symbol)).astype(bool)
        if not ((tensor.factors[holds] >= n).sum(axis=1) % 2).all():
            return False
        power = sp.S.One
    for name, expr in zip(system.coordinates, system.expressions, strict=False):
        if symbol in expr.free_symbols:
            slope = expr.diff(symbol)
            speeds = (s for s in slope.free_symbols if s.name.count("'") == 1)
            if sp.expand(slope + slope.xreplace({s: -s for s in speeds})) != 0:
                return False
            power += slope * state_symbol(name, 1)
    if symbol not in C.free_symbols:
        return sp.expand(power) != 0
    point = system.nominal_point
    signs = C.cells(lambda value: sp.S(value.diff(symbol).xreplace(point)))
    return any(x != 0 and not (x * signs.get((j, i), 0)).is_negative for (i, j), x in signs.items())


def follow_to_zero(
    small: Small, nominal: Spectrum, leading: Spectrum, wanted: Sequence[int]
) -> list[tuple[int, ...]]:
    """For each mode at 0, the nominal modes that become it. Large models get only the `wanted`."""
    if nominal.states > TRACKED_STATES:
        numbers = {_alike(nominal, nominal.modes[k - 1], leading): k for k in wanted}
        return [(numbers[mode],) if mode in numbers else () for mode in leading.modes]
    system = small.system
    end = [0.0 if s in small.symbols else float(x) for s, x in system.nominal_point.items()]
    with np.errstate(all="ignore"):
        ends = track(system, [mode.eigenvalue for mode in nominal.modes], np.array([end]))[0]
    values = np.array([mode.eigenvalue for mode in leading.modes])
    reach = _SAME * max(abs(values).max(), max(abs(m.eigenvalue) for m in nominal.modes))
    # A complex pair has room for two eigenvalues, which may have been real ones.
    room = [1 + mode.oscillates for mode in leading.modes]
    found: list[tuple[int, ...]] = [()] * len(values)
    for mode, value in zip(nominal.modes, ends, strict=True):
        for _ in range(1 + mode.oscillates):
            gaps = np.where(room, abs(values - value), np.inf)
            if gaps[k := int(gaps.argmin())] <= reach:
                room[k], found[k] = room[k] - 1, tuple(dict.fromkeys([*found[k], mode.number]))
    # A pair that splits into two real modes is followed to one of them. Let that be the slower.
    for mode in (mode for mode in nominal.modes if mode.oscillates):
        own = [k for k, numbers in enumerate(found) if mode.number in numbers]
        spare = [k for k, numbers in enumerate(found) if not numbers and not values[k].imag]
        if len(own) == 1 and not values[own[0]].imag and spare:
            other = min(spare, key=lambda k: abs(values[k] - values[own[0]]))
            found[own[0]], found[min(own[0], other)] = (), found[own[0]]
    return found


def _alike(nominal: Spectrum, mode: Mode, leading: Spectrum) -> Mode:
    """The mode at 0 with this one's shape."""
    near = sorted(leading.modes, key=lambda other: abs(other.eigenvalue - mode.eigenvalue))
    copy = sum(other.root is mode.root for other in nominal.modes[: mode.number - 1])
    shape = nominal.vectors(mode)[0][:, copy] / leading.units
    for other in near[:_CANDIDATES]:
        space = np.linalg.qr(leading.vectors(other)[0] / leading.units[:, None])[0]
        if np.linalg.norm(space.conj().T @ shape) ** 2 > 0.8 * np.linalg.norm(shape) ** 2:
            copies = [m for m in leading.modes if m.root is other.root]
            return copies[(mode.number - 1) % len(copies)]
    raise ModeError(
        f"Mode {mode.number} has the shape of no mode that the model has with its small parameters "
        "at 0. Give those smaller nominal values."
    )
