"""Everything that the nominal values decide, before any formula is computed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import comb

import numpy as np
import scipy
import sympy as sp

from symssm.errors import ArgumentError, ModeError
from symssm.expansion.masters import (
    Anchors,
    Master,
    describe,
    find_anchors,
    select_modes,
)
from symssm.expansion.monomials import Coordinate, Monomials, monomials_of
from symssm.expansion.options import MAX_MONOMIALS, Options
from symssm.expansion.small import Small
from symssm.model.system import System
from symssm.spectrum import resonance
from symssm.spectrum.resonance import Branch, Resonance
from symssm.spectrum.spectrum import Mode, Point, Spectrum, generic_point
from symssm.spectrum.tracking import track

_LISTED = 0.05  # the closeness below which the table lists a resonance, as in the paper
_NEAR = 0.025  # the relative gap below which an outer resonance may amplify W
_SPARSE_MODES = 40


@dataclass(frozen=True)
class Obstacle:
    """An eigenvalue that a monomial's rate equals exactly, though R does not keep the monomial.

    The expansion goes on only if nothing drives that mode. `anchors` is None if it is defective,
    unless it is the double zero of a `rigid` motion without damping.
    """

    mode: int
    eigenvalue: complex
    anchors: Anchors | None
    rigid: bool = False


@dataclass(frozen=True, eq=False)
class Origin:
    """Where the modes were chosen. They are always followed from here, so every route agrees.

    `values` gives each parameter of `system` in terms of those that are free now. The eigenvalues
    at the places `zeros` are 0 at all values. They are not followed, as rounding would move them.
    """

    system: System
    eigenvalues: tuple[complex, ...]
    values: Mapping[sp.Symbol, sp.Expr]
    zeros: tuple[int, ...] = ()

    @property
    def moving(self) -> dict[int, complex]:
        return {k: x for k, x in enumerate(self.eigenvalues) if k not in self.zeros}

    def moved(self, values: Mapping[sp.Symbol, sp.Expr]) -> "Origin":
        return replace(self, values={s: sp.S(v.xreplace(values)) for s, v in self.values.items()})

    def at(self, point: Point) -> list[complex]:
        """The eigenvalues where the free parameters have these values."""
        return self.follow({s: sp.S(value.xreplace(point)) for s, value in self.values.items()})

    def follow(self, values: Point) -> list[complex]:
        """The eigenvalues at these values for the linear part of `system`."""
        nominal = self.system.nominal_point
        found = self.moving
        if found and any(values[s] != nominal[s] for s in self.system.linear_symbols):
            end = np.array([[float(values.get(symbol, x)) for symbol, x in nominal.items()]])
            roots = track(self.system, list(found.values()), end)[0].tolist()
            found = dict(zip(found, roots, strict=True))
        return [found.get(k, 0j) for k in range(len(self.eigenvalues))]


class Spectra:
    """A system's modes, found when they are first needed, and shared by all its plans."""

    def __init__(
        self,
        system: System,
        options: Options,
        nominal: Spectrum | None = None,
        point: Point | None = None,
    ) -> None:
        self._system, self._options, self.found, self._point = system, options, nominal, point

    @property
    def nominal(self) -> Spectrum:
        self.found = self.found or nominal_spectrum(self._system, self._options)
        return self.found

    @cached_property
    def point(self) -> Point:
        return generic_point(self._system) if self._point is None else self._point

    @cached_property
    def generic(self) -> Spectrum:
        if not self._system.linear_symbols:
            return self.nominal
        return Spectrum(self._system, self.point, len(self.nominal.modes) + 1)


@dataclass(frozen=True, eq=False)
class Plan:
    """The masters of `system`, and what to do with each monomial.

    ``kept[i, j]`` says whether monomial i stays in row j of R. `near` holds the monomials that are
    close to an outer eigenvalue, and `detected` the internal resonances that were found. For a
    series in `small` parameters, all of it is decided with those at 0.
    """

    system: System
    options: Options
    masters: tuple[Master, ...]
    kept: np.ndarray
    spectra: Spectra
    obstacles: Mapping[int, Obstacle] = field(default_factory=dict)
    near: Mapping[int, Branch] = field(default_factory=dict)
    detected: tuple[str, ...] = ()
    moved_from: Origin | None = None
    small: Small | None = None

    @property
    def origin(self) -> Origin:
        system = self.leading.system
        own = {symbol: symbol for symbol in system.parameters.values()}
        values = tuple(master.eigenvalue for master in self.masters)
        generic = self.modes(self.generic) if 0 in values else ()
        zeros = tuple(k for k, mode in enumerate(generic) if mode.eigenvalue == 0)
        return replace(self.moved_from or Origin(system, values, own), zeros=zeros)

    @property
    def leading(self) -> "Plan":
        """The plan of the linear problem with the small parameters at 0."""
        return replace(self, system=self.small.leading, small=None) if self.small else self

    @property
    def formal(self) -> System:
        """What the recurrence expands: the system with its small parameters as symbols."""
        return self.small.system if self.small else self.system

    @property
    def small_symbols(self) -> set[sp.Symbol]:
        return self.small.free if self.small else set()

    @cached_property
    def blocks(self) -> list[list[int]]:
        """The groups of masters that share an eigenvalue and have no eigenvectors of their own."""
        groups: dict[tuple[complex, Anchors], list[int]] = {}
        for k, master in enumerate(self.masters):
            groups.setdefault((master.eigenvalue, master.anchors), []).append(k)
        return [
            sorted(group, key=lambda k: self.masters[k].copy)
            for (_, anchors), group in groups.items()
            if len(group) > (1 if self.small else len(anchors.right))
        ]

    def labels(self, numbers: Iterable[int]) -> tuple[int, ...]:
        """The numbers that `model.modes()` has for these modes."""
        known = dict(enumerate(self.small.labels if self.small else (), 1))
        return tuple(dict.fromkeys(label for n in numbers for label in known.get(n) or [n]))

    @property
    def order(self) -> int:
        return self.options.order

    @cached_property
    def columns(self) -> list[int]:
        """The first reduced coordinate of each master. Its conjugate, if it has one, is next."""
        return np.cumsum([0, *(1 + m.oscillates for m in self.masters)])[:-1].tolist()

    @cached_property
    def coordinates(self) -> list[Coordinate]:
        return _coordinates(self.masters)

    @cached_property
    def monomials(self) -> Monomials:
        return _monomials(self.coordinates, self.order)

    @property
    def spectrum(self) -> Spectrum:
        return self.spectra.nominal

    @property
    def point(self) -> Point:
        """Where only identities in the parameters hold. A loaded plan keeps the stored one."""
        return self.spectra.point

    @property
    def generic(self) -> Spectrum:
        """The spectrum at `point`."""
        return self.spectra.generic

    def modes(self, spectrum: Spectrum) -> list[Mode]:
        """The masters among the modes of `spectrum` or `generic`."""
        if spectrum is self.spectrum:
            return [spectrum.modes[master.number - 1] for master in self.masters]
        return matching(spectrum, [master.eigenvalue for master in self.masters])

    def check_copies(self, mode: Mode) -> None:
        """Refuse an eigenvalue that is repeated at the nominal values, but not at all values."""
        if mode.root.multiplicity == 1 or not self.leading.system.linear_symbols:
            return
        (moved,) = matching(self.generic, [mode.eigenvalue])
        if self.generic.exact and moved.root.multiplicity == mode.root.multiplicity:
            return
        copies = tuple(other.number for other in self.spectrum.modes if other.root is mode.root)
        raise ModeError(
            f"Modes {copies} share an eigenvalue at the nominal values, but "
            f"{'not' if self.generic.exact else 'perhaps not'} at all values, so these do not tell "
            "which is which. Give nominal values that are a little detuned: they enter no formula. "
            "Or fix the linear parameters with model.at(...), or name in small= what splits it."
        )

    def truncate(self, order: int) -> "Plan":
        count = int((self.monomials.degrees <= order).sum())
        return replace(
            self,
            options=replace(self.options, order=order),
            kept=self.kept[:count],
            obstacles={i: item for i, item in self.obstacles.items() if i < count},
            near={i: item for i, item in self.near.items() if i < count},
        )

    def gaps(self) -> Iterator[tuple[Branch, int | None, np.ndarray]]:
        """Each eigenvalue, its row of R if it is a master's, and |s - λ| for each monomial."""
        inner = resonance.branches(self.modes(self.spectrum))
        for target, gap in resonance.gaps(self.spectrum, inner, self.monomials.exponents):
            yield target, inner.index(target) if target in inner else None, gap

    def closeness(self, target: Branch, gap: np.ndarray) -> np.ndarray:
        inner = resonance.branches(self.modes(self.spectrum))
        return resonance.closeness(gap, inner, self.monomials.exponents, target)

    def resonances(self) -> tuple[Resonance, ...]:
        found = []
        for target, row, gap in self.gaps():
            measure = self.closeness(target, gap)
            kept = np.zeros(len(gap), dtype=bool) if row is None else self.kept[:, row]
            listed = measure < (self.options.delta or _LISTED)
            for i in np.flatnonzero(listed | (kept & (self.options.style != "graph"))).tolist():
                record = Resonance(
                    "outer" if row is None else "inner",
                    self.monomials.key(i),
                    resonance.eigenvalue(target),
                    target[0].number,
                    float(measure[i]),
                    bool(kept[i]),
                )
                found.append((i, record))
        return tuple(record for _, record in sorted(found, key=lambda item: item[0]))


def _coordinates(masters: Sequence[Master]) -> list[Coordinate]:
    found: list[Coordinate] = []
    for master in masters:
        j, rate = len(found), master.eigenvalue
        pair = [Coordinate(rate, j + 1), Coordinate(rate.conjugate(), j)]
        found += pair if master.oscillates else [Coordinate(rate, j)]
    return found


def _monomials(coordinates: Sequence[Coordinate], order: int) -> Monomials:
    count = comb(order + len(coordinates), order)
    if count > MAX_MONOMIALS:
        raise ArgumentError(
            f"Order {order} in {len(coordinates)} reduced coordinates is too large: it has "
            f"{count:,} monomials, and the limit is {MAX_MONOMIALS:,}. Lower the order or take "
            "fewer modes."
        )
    return monomials_of(coordinates, order)


def nominal_spectrum(system: System, options: Options) -> Spectrum:
    beyond = min(max(12, options.order + 2), _SPARSE_MODES)
    highest = max(*options.modes, *options.numbering[: max(options.modes)], 0)
    spectrum = Spectrum(system, count=highest + beyond, needed=highest)
    return renumbered(spectrum, options.numbering)


def renumbered(spectrum: Spectrum, first: Sequence[int]) -> Spectrum:
    """With these modes first."""
    if not first:
        return spectrum
    place, result = {number: k for k, number in enumerate(first)}, copy(spectrum)
    modes = sorted(spectrum.modes, key=lambda mode: place.get(mode.number, len(first)))
    result.modes = tuple(replace(mode, number=k + 1) for k, mode in enumerate(modes))
    return result


def matching(spectrum: Spectrum, eigenvalues: Sequence[complex]) -> list[Mode]:
    """A different mode for each eigenvalue, as near to it as can be."""
    values = np.array([mode.eigenvalue for mode in spectrum.modes])
    distances = abs(values - np.array(eigenvalues)[:, None])
    chosen = distances.argmin(axis=1)
    if len(set(chosen)) < len(chosen):
        chosen = scipy.optimize.linear_sum_assignment(distances)[1]
    return [spectrum.modes[k] for k in chosen]


def make_plan(
    system: System,
    options: Options,
    spectrum: Spectrum | None = None,
    kept: np.ndarray | None = None,
) -> Plan:
    """Decide from the nominal values. A given `kept` stands, whatever they say."""
    spectrum = spectrum or nominal_spectrum(system, options)
    modes = select_modes(spectrum, options.modes)
    masters = tuple(
        describe(system, spectrum, mode, normalisation)
        for mode, normalisation in zip(modes, options.normalisations, strict=True)
    )
    monomials = _monomials(_coordinates(masters), options.order)
    free = kept is None
    detected: tuple[str, ...] = ()
    if kept is None:
        kept, detected = _by_style(options, modes, monomials)
    obstacles: dict[int, Obstacle] = {}
    near: dict[int, Branch] = {}
    spectra = Spectra(system, options, spectrum)
    plan = Plan(system, options, masters, kept, spectra, obstacles, near, detected)
    for mode in modes:
        plan.check_copies(mode)
    centre = not all(master.eigenvalue for master in masters)
    for target, row, gap in plan.gaps():
        mode, value = target[0], resonance.eigenvalue(target)
        if row is not None and free and options.delta:
            kept[:, row] = plan.closeness(target, gap) < options.delta
        exact = (gap == 0) if row is None else (gap == 0) & ~kept[:, row]
        for i in np.flatnonzero(exact).tolist():
            # At a bifurcation, the terms that matter are resonant at that one point only.
            inner = row is not None and free
            if not (inner and centre) and not _holds_identically(plan, i, target):
                near[i] = target
            elif inner:
                kept[i, row] = True
            else:
                plan.check_copies(mode)
                defective = spectrum.defective(mode)
                anchors = None if defective and value else find_anchors(spectrum, mode)
                obstacles.setdefault(i, Obstacle(mode.number, value, anchors, defective))
        if row is None:
            for i in np.flatnonzero((gap > 0) & (gap < _NEAR * abs(value))).tolist():
                near.setdefault(i, target)
    return plan


def _holds_identically(plan: Plan, index: int, target: Branch) -> bool:
    """Whether a resonance at the nominal values is one at all values."""
    generic = plan.generic
    if generic is plan.spectrum:
        return True
    inner = resonance.branches(plan.modes(generic))
    moved = (matching(generic, [target[0].eigenvalue])[0], target[1])
    return resonance.detuning(generic, inner, plan.monomials.key(index), moved) == 0


def _by_style(
    options: Options, modes: Sequence[Mode], monomials: Monomials
) -> tuple[np.ndarray, tuple[str, ...]]:
    """What stays in R apart from exact resonances, and the internal resonances detected."""
    exponents, partners = monomials.exponents, np.array(monomials.partners)
    kept = np.zeros(exponents.shape, dtype=bool)
    pairs = [mode for mode in modes if mode.oscillates]
    relations: list[str] = []
    if options.ratio and len(pairs) < len(modes):
        raise ArgumentError("ratio relates frequencies, so every mode must oscillate.")
    if options.style == "graph":
        kept[:] = True
    elif options.delta is None and pairs:
        if options.ratio:
            harmonics = np.array([options.ratio])
        else:
            frequencies = [mode.eigenvalue.imag for mode in pairs]
            harmonics, relations = resonance.detect_harmonics(frequencies, options.order)
        own = np.arange(len(partners))
        turns = np.zeros((len(partners), len(harmonics)), dtype=int)
        turns[partners > own], turns[partners < own] = harmonics.T, -harmonics.T
        # A monomial stays where it turns at the rate of that coordinate.
        kept = ((exponents @ turns)[:, None, :] == turns).all(axis=2)
        kept &= (partners != own) & ~exponents[:, partners == own].any(axis=1, keepdims=True)
    kept[monomials.degrees < 2] = False
    return kept, tuple(text.format(*(mode.number for mode in pairs)) for text in relations)
