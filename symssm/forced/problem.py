"""What is forced, by what, and at which resonance."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import lcm
from typing import NamedTuple

import numpy as np
import sympy as sp

from symssm.arithmetic.double import Double
from symssm.errors import ArgumentError, ModeError
from symssm.expansion.basis import make_pencil, master_pairs
from symssm.expansion.expansion import Expansion
from symssm.expansion.numeric_form import refined_eigenvalue
from symssm.expansion.recurrence import Obstructed
from symssm.expansion.symbols import fresh_symbols
from symssm.forced.terms import Layout, Load, Masters, Tuning
from symssm.manifold.polar import backbone_rows
from symssm.model.entries import Entries, object_array
from symssm.model.excitation import Excitation
from symssm.model.system import System
from symssm.spectrum.resonance import detect_harmonics
from symssm.spectrum.spectrum import generic_point
from symssm.storage.results import dumps, loads

MAX_MONOMIALS = 20_000
_PROBED_MONOMIALS = 2500
_PROBED_DEGREE = 5  # the highest at which a resonance is taken to be meant without `ratio`
_NEAR = 0.12  # how far from a resonance the model's own Ω may lie

Range = tuple[float, float]
Force = Mapping[int, sp.Expr]  # amplitudes by the index of their coordinate, in the user's order


class Resonance(NamedTuple):
    """Its first terms have the total `degree`, and are of the order `lowest` in the excitation."""

    ratio: Fraction
    tuning: Tuning
    degree: int
    lowest: int

    @property
    def force_order(self) -> int:
        """The default. From degree 3 it takes in the shift of frequency by the forced motion."""
        return max(self.lowest, 2 if self.degree > 2 else 1)


def check_manifold(expansion: Expansion, purpose: str) -> None:
    plan = expansion.plan
    if not all(master.oscillates for master in plan.masters):
        raise ModeError(
            f"{purpose} needs a manifold whose modes all oscillate. For a real mode, use "
            "periodic_response on the model."
        )
    if len(plan.masters) == 1:
        backbone_rows(expansion, purpose)
    elif plan.options.style == "graph":
        raise ArgumentError(f'{purpose} needs a manifold with style="normal-form".')


def undriven_error(expansion: Expansion) -> ArgumentError:
    return ArgumentError(
        f"This force does no work on mode {expansion.plan.masters[0].number}, so its response is "
        "not on this manifold. Choose a mode that it drives, or use periodic_response."
    )


@dataclass(frozen=True, eq=False)
class Problem:
    """A manifold under its model's own periodic terms and a further `force` F cos Ωt."""

    expansion: Expansion
    force: Force

    def __reduce__(self) -> tuple[object, ...]:
        # flint's numbers do not pickle, so the manifold travels as its file would.
        return self._from_text, (dumps(self.expansion), self.force)

    @classmethod
    def _from_text(cls, text: str, force: Force) -> "Problem":
        return cls(loads(text), force)

    @cached_property
    def force_symbols(self) -> dict[str, sp.Symbol]:
        found = {s.name: s for amplitude in self.force.values() for s in amplitude.free_symbols}
        return dict(sorted(found.items()))

    def symbol(self, stems: list[str], ending: str = "", positive: bool = True) -> sp.Symbol:
        """A symbol whose name neither the model nor the force uses."""
        names = (*self.force_symbols, *self.expansion.system.merged.parameters)
        used = {name.replace("_", "") for name in names}
        stems = [*stems, *(f"{stems[0]}{k}" for k in range(1, len(used) + 1))]
        free = [stem for stem in stems if stem + ending not in used]
        kind = {"positive" if positive else "real": True}
        return fresh_symbols(self.expansion.plan, free, [ending], **kind)[0]

    @cached_property
    def swept(self) -> sp.Symbol | None:
        """The parameter that sets the model's frequency, and that a curve varies."""
        excitation = self.expansion.system.excitation
        if excitation is None:
            return None
        own = excitation.frequency.free_symbols & set(excitation.parameters.values())
        if len(own) != 1 or excitation.frequency.diff(*own).has(*own):
            return None
        return next(iter(own))

    @cached_property
    def Omega(self) -> sp.Symbol:
        excitation = self.expansion.system.excitation
        if excitation and excitation.frequency == self.swept:
            return self.swept
        return self.symbol(["Omega", "nu"])

    @cached_property
    def stated(self) -> sp.Expr | None:
        """The frequency that the model fixes, if it leaves none to vary."""
        excitation = self.expansion.system.excitation
        return excitation.frequency if excitation and not self.swept else None

    @cached_property
    def system(self) -> System:
        """The model with `Omega` as its frequency, and with that left out of its parameters."""
        system = self.expansion.system
        if (excitation := system.excitation) is None:
            return system
        if (swept := self.swept) is not None:
            slope, rest = excitation.frequency.diff(swept), excitation.frequency.subs(swept, 0)
            excitation = excitation.xreplace({swept: (self.Omega - rest) / slope})
        parameters = {name: s for name, s in excitation.parameters.items() if s != swept}
        own = replace(excitation, frequency=self.Omega, parameters=parameters)
        return replace(system, excitation=own)

    @cached_property
    def parameters(self) -> dict[str, sp.Symbol]:
        return dict(self.system.merged.parameters) | self.force_symbols

    @cached_property
    def point(self) -> dict[sp.Symbol, sp.Expr]:
        """A value of each parameter, next to the nominal one, where nothing cancels by chance."""
        draws = np.random.default_rng(1).integers(2**20, 2**21, len(self.force_symbols)).tolist()
        named = zip(self.force_symbols.values(), draws, strict=True)
        force = {s: sp.Rational(-k if s.is_negative else k, 2**27) for s, k in named}
        return force | generic_point(self.system.merged) | dict(self.expansion.plan.point)

    @cached_property
    def harmonics(self) -> tuple[int, ...]:
        own = self.system.excitation
        return tuple(sorted({*(own.harmonics if own else ()), *[1] * bool(self.force)}))

    @cached_property
    def excited(self) -> bool:
        own = self.system.excitation or Excitation(self.Omega, (), ())
        return any(x != 0 for x in (*self.force.values(), *own.expressions))

    @cached_property
    def forces(self) -> Entries:
        """The terms that hold no state, as `Load` takes them."""
        rows, columns = list(self.force), [0] * len(self.force)
        values = [-amplitude for amplitude in self.force.values()]
        if own := self.system.excitation:
            pure = self.system.pure_forces()
            places = [2 * self.harmonics.index(k) + kind for k in own.harmonics for kind in (0, 1)]
            rows, values = [*rows, *pure.rows], [*values, *pure.exact()]
            columns += [places[j] for j in pure.columns]
        shape = (self.system.size, 2 * len(self.harmonics))
        return Entries(object_array(values), np.array(rows, int), np.array(columns, int), shape)

    @property
    def vector(self) -> np.ndarray:
        """The `force`, once it has values."""
        vector = np.zeros(self.system.size)
        vector[list(self.force)] = [float(x) for x in self.force.values()]
        return vector

    def load(self, degree: int, formal: bool = False) -> Load:
        """A `formal` load keeps the small parameters of a series, even once they have values."""
        system, own = self.system, self.system.excitation
        if formal and self.expansion.plan.small:
            system = replace(self.expansion.plan.formal, excitation=own)
        circuit = system.excited_circuit(degree) if own else system.circuit(degree)
        return Load(self.Omega, self.harmonics, self.forces, circuit, own.harmonics if own else ())

    @property
    def frequencies(self) -> np.ndarray:
        """Those of the masters, at the nominal values."""
        return np.array([master.eigenvalue.imag for master in self.expansion.plan.masters])

    def tuning(self, ratio: Fraction, window: Range | None) -> Tuning:
        """Internal resonances tie masters together. Any other master follows a near harmonic."""
        plan, own = self.expansion.plan, self.frequencies
        multiples = [1 / ratio]
        if len(own) > 1:
            rows = [plan.options.ratio] if plan.options.ratio else self._commensurate
            n = sp.symbols(f"n:{len(own)}")
            equations = [k.dot(n) for k in sp.Matrix(rows).nullspace()]
            equations.append(n[0] - sp.Rational(multiples[0]))
            for j in range(1, len(own)):
                (found,) = sp.linsolve(equations, n)
                value = found[j]
                if not value.is_Rational:
                    step = ratio.numerator
                    value = sp.Rational(max(1, round(step * own[j] / own[0] / ratio)), step)
                    hit = [k for k in self.harmonics if window and _meets(own[j] / k, window, 0)]
                    value = sp.S(hit[0]) if hit else value if self.harmonics else sp.S.One
                    equations.append(n[j] - value)
                multiples.append(Fraction(value.p, value.q))
        cycles = lcm(*(x.denominator for x in multiples))
        return Tuning(cycles, tuple(int(x * cycles) for x in multiples))

    @cached_property
    def _commensurate(self) -> list[list[int]]:
        order = max(self.expansion.plan.order, 3)
        return detect_harmonics(self.frequencies.tolist(), order)[0].tolist()

    def resonance(self, ratio: Fraction | None, window: Range | None) -> tuple[Resonance, str]:
        """The resonance that is meant, and a note if that took a guess."""
        plain = self.system.excitation is None and len(self.frequencies) == 1
        if not self.excited or (plain and ratio is None):
            ratio = ratio or Fraction(1)
            return Resonance(ratio, self.tuning(ratio, window), 1, 1), ""
        if ratio is None:
            return self._guess(window)
        tuning = self.tuning(ratio, window)
        highest = max(self.expansion.plan.order, 2 * (ratio.numerator + ratio.denominator) - 1)
        for degree in range(1, highest + 1):
            if found := self.probe(ratio, tuning, degree):
                return found, ""
        raise ArgumentError(
            f"The excitation does not drive a resonance at ratio={ratio}: the reduced equation "
            "gets no term from it at low order. ratio is Ω over the first mode's frequency, such "
            'as 2 for parametric resonance, or "1/3" for a superharmonic of a cubic force.'
        )

    def _guess(self, window: Range | None) -> tuple[Resonance, str]:
        """The resonance of lowest degree in the range, or else near the model's own Ω."""
        excitation, source = self.expansion.system.excitation, "the strongest resonance"
        target = window
        if window:
            source += " in omega"
        elif excitation and not (self.swept and self.swept.name in excitation.assumed):
            nominal = float(
                excitation.frequency.xreplace(self.expansion.system.merged.nominal_point)
            )
            target, source = (nominal, nominal), f"{source} near the model's Ω = {nominal:.6g}"
        for slack in (0, _NEAR, np.inf) if window else (_NEAR, np.inf):
            tunings = {r: self.tuning(r, window) for r in self._ratios(target, slack)}
            for degree in range(1, _PROBED_DEGREE + 1):
                for ratio, tuning in tunings.items():
                    if found := self.probe(ratio, tuning, degree):
                        far = target and slack == np.inf
                        source = "as no resonance lies near this Ω" if far else source
                        return found, f"The ratio is {ratio}, {source}. Choose another with ratio=."
        raise ArgumentError(
            "The excitation drives no resonance of this manifold at low order. Choose a mode that "
            "it drives, name a weak resonance with ratio=, or use periodic_response."
        )

    def _ratios(self, target: Range | None, slack: float) -> Iterator[Fraction]:
        """Those whose resonance lies within `slack` of the target, the simplest first."""
        own = self.frequencies
        simple = sorted((p + q, q, p) for p in range(1, 6) for q in range(1, 7 - p))
        ratios = [Fraction(p, q * k) for _, q, p in simple for k in self.harmonics]
        for ratio in dict.fromkeys(ratios):
            if not target or slack == np.inf or _meets(own[0] * ratio, target, slack):
                yield ratio
            elif len(own) > 1:
                centres = own / self.tuning(ratio, target).multiples
                if any(_meets(centre, target, slack) for centre in centres):
                    yield ratio

    def probe(self, ratio: Fraction, tuning: Tuning, degree: int) -> Resonance | None:
        """The resonance, if a term of this degree drives it.

        Two runs in doubles, one of them shaken, tell a true term from round-off.
        """
        layout = Layout(tuning, self.harmonics, degree, min(degree, 2 * ratio.denominator))
        if len(layout.monomials) > _PROBED_MONOMIALS:
            return None
        new = layout.driving & (layout.monomials.degrees == degree)[:, None]
        if not new.any():
            return None
        # A little off the resonance, where another mode may have an exact one.
        omega = 1.000123 * float(ratio) * self.frequencies[0]
        load = self.load(degree + 1).substitute(self.point).at(omega)
        try:
            a, b = (
                masters.solve(layout, load, complex(omega), 1j).R[:, : layout.width : 2]
                for masters in self._twins
            )
        except (ZeroDivisionError, Obstructed):
            return None
        orders = layout.forced[(new & (abs(a - b) < 1e-4 * abs(a))).any(axis=1)]
        if not len(orders):
            return None
        # Another harmonic of the excitation may resonate at degree 2, beside the force.
        degree = max(degree, min(len(self.harmonics), 2))
        return Resonance(ratio, tuning, degree, int(orders.min()))

    @cached_property
    def _twins(self) -> list[Masters]:
        plan, system = self.expansion.plan, self.expansion.system
        matrices = tuple(matrix.substitute(self.point) for matrix in system.matrices)
        numeric, leader, found = replace(system, matrices=matrices), Double(), []
        for arithmetic in (leader, Double(leader)):
            pencil = make_pencil(arithmetic, numeric)
            values = [refined_eigenvalue(arithmetic, pencil, master) for master in plan.masters]
            pairs = master_pairs(arithmetic, pencil, plan.masters, values)
            found.append(Masters.of(plan, arithmetic, pencil, pairs))
        return found

    def layout(self, resonance: Resonance, force_order: int, leading: bool) -> Layout:
        degree = max(resonance.degree, 1 if leading else self.expansion.plan.order)
        layout = Layout(resonance.tuning, self.harmonics, degree, force_order, leading=leading)
        drives = 2 * len(self.harmonics)
        if sp.binomial(drives + force_order, drives) > MAX_MONOMIALS or (
            len(layout.monomials) > 5 * MAX_MONOMIALS
        ):
            raise ArgumentError(
                f"force_order={force_order} with {len(self.harmonics)} harmonics makes too many "
                "terms. Lower force_order or the manifold's order."
            )
        return layout


def _meets(centre: float, target: Range, slack: float) -> bool:
    return bool(target[0] <= centre * (1 + slack) and centre * (1 - slack) <= target[1])
