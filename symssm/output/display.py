"""What a terminal or a notebook shows of a model or a result: little, and at once."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import sympy as sp

from symssm.analysis import backbone_formula
from symssm.arithmetic.base import Number
from symssm.arithmetic.mixed import Polynomial
from symssm.arithmetic.surd import Surd
from symssm.expansion.expansion import Expansion
from symssm.expansion.notes import notes
from symssm.model import describe
from symssm.model.names import listing
from symssm.model.system import System
from symssm.output import contents
from symssm.output.contents import Contents
from symssm.output.latex import notebook_latex, notebook_words
from symssm.output.terms import DEFAULT_DIGITS
from symssm.output.text import filled
from symssm.spectrum.spectrum import DENSE_STATES

_ORDER = 15
_STAGED_SIZE = 3  # coordinates of a model whose characteristic determinant is worth showing
_STEPS = 12
_TERMS = 40  # in all the coefficients of R that are converted for display
_NODES = 600
_CHARACTERS = 900


def _is_short(expressions: list[sp.Expr]) -> bool:
    """Stops counting at the limit, however large the expressions are."""
    nodes = (node for expr in expressions for node in sp.preorder_traversal(expr))
    return all(count < _NODES for count, _ in enumerate(nodes))


def _digits(part: Contents) -> int | None:
    return None if part.held is None else max(1, min(DEFAULT_DIGITS, part.held))


@dataclass(frozen=True)
class Summary:
    """A heading, some equations if they are short enough, and remarks."""

    heading: str
    part: Contents | None
    cut: bool
    remarks: list[str]

    def text(self) -> str:
        body = [self.part.text(_digits(self.part), "  ", self.cut)] if self.part else []
        return "\n".join([filled(self.heading), *body, *(filled(x, "  ") for x in self.remarks)])

    def latex(self) -> str:
        body = self.part.sheet(_digits(self.part)).notebook(self.cut) if self.part else []
        return notebook_latex(
            [*notebook_words(self.heading), *body, *notebook_words(*self.remarks)]
        )


def _fitted(part: Contents) -> tuple[Contents | None, list[str]]:
    """The part if it is short, if need be without its named steps, and a hint at those."""
    hints = []
    steps = [right for _, right in part.definitions]
    if len(steps) > _STEPS or not _is_short(steps):
        part = replace(part, definitions=())
        hints = [f"See .definitions for the {len(steps)} named steps."]
    short = _is_short([*(right for _, right in part.rows), *(row[0] for row in part.conditions)])
    if short and len(replace(part, definitions=()).text(_digits(part))) <= _CHARACTERS:
        return part, hints
    return None, []


def heading(expansion: Expansion) -> str:
    options, parameters = expansion.plan.options, expansion.system.parameters
    modes = f"mode{'s' * (len(options.modes) > 1)} {listing(map(str, options.modes))}"
    form = f"{expansion.form} form" + f" in {listing(parameters, 8)}" * bool(parameters)
    if expansion.form in ("mixed", "numeric"):
        form += f", {expansion.digits} proven digits" if expansion.digits else ", double precision"
    return f"SSM of {modes} to order {options.order}: {options.style} style, {form}"


def _terms(x: Number) -> int:
    if isinstance(x, Surd):
        return sum(map(len, x.parts.values()))
    return 2 * len(x.terms) if isinstance(x, Polynomial) else 2


def _cheap_degrees(expansion: Expansion) -> tuple[list[int], int]:
    """The degrees in R whose polar form is quick to convert, and the highest of all."""
    table = expansion.R[:, expansion.plan.columns]
    present = expansion.arithmetic.support(table.ravel()).reshape(table.shape)
    degrees, total = expansion.monomials.degrees, 0
    held = sorted({1, *degrees[present.any(axis=1)].tolist()})
    # The first nonlinear terms of a staged result need only a few steps.
    candidates = held[:2] if expansion.form == "staged" else [d for d in held if d <= _ORDER]
    for k, degree in enumerate(candidates):
        total += sum(map(_terms, table[present & (degrees == degree)[:, None]]))
        if total > _TERMS:
            return candidates[:k], held[-1]
    return candidates, held[-1]


def result_summary(expansion: Expansion) -> Summary:
    system, (degrees, highest) = expansion.system, _cheap_degrees(expansion)
    # The notes of a large model that was read from a file would need its eigenvalues.
    at_hand = len(system.states) <= DENSE_STATES or "spectrum" in vars(expansion.plan)
    remarks = list(notes(expansion) if at_hand else expansion.notes)
    steps = expansion.form != "staged" or system.size <= _STAGED_SIZE
    where = "See .rho_dot, .frequency or .latex()"
    for shown in reversed(degrees):
        part, hints = _fitted(contents.polar(expansion.truncate(shown), steps))
        if part:
            hints += ["See .definitions for the named steps."] * (not steps)
            hints += [f"Shown to order {shown}. {where} for all terms."] * (shown < highest)
            return Summary(heading(expansion), part, shown < highest, [*hints, *remarks])
    return Summary(heading(expansion), None, False, [f"{where} for the long formulas.", *remarks])


def model_latex(system: System) -> str:
    """The text summary, with its equations typeset."""
    head, *lines = (line.strip() for line in describe.summary(system).splitlines())
    count = sum(line.endswith(" = 0") and ": " not in line for line in lines)
    part = contents.model(system, count)
    sides = [left for left, _ in part.rows]
    if not count or not _is_short(sides):
        return notebook_latex(notebook_words(head, *lines))
    numbers = (number for side in sides for number in side.atoms(sp.Rational))
    long = system.decimals or any(max(abs(x.p), x.q) >= 10**DEFAULT_DIGITS for x in numbers)
    body = part.sheet(DEFAULT_DIGITS if long else None).notebook()
    return notebook_latex([*notebook_words(head), *body, *notebook_words(*lines[count:])])


@dataclass(frozen=True, repr=False)
class BackboneFormula(backbone_formula.BackboneFormula):
    __doc__ = backbone_formula.BackboneFormula.__doc__

    _part: Contents = field(kw_only=True, compare=False)

    @classmethod
    def _of(cls, expansion: Expansion, formula: backbone_formula.BackboneFormula) -> Self:
        values = (getattr(formula, item.name) for item in fields(formula))
        return cls(*values, _part=contents.backbone(expansion, formula))

    def latex(
        self,
        *,
        digits: int | None = None,
        names: Any = None,
        width: float | None = None,
        document: bool = False,
    ) -> str:
        r"""The frequency and the damping ratio in LaTeX. The options are those of `SSM.latex`.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.Model.from_equations("x'' + x + h*x^3 = 0"))
        >>> print(ssm.backbone_formula("x").latex().splitlines()[1])
        \omega(A) &= 1 + \frac{3 h}{8}\, A^{2}, \\
        """
        return self._part.latex(digits, names, width, document)

    def _summary(self) -> Summary:
        head = f"Backbone in the {self.amplitude} amplitude {self.A} of {self.coordinate}"
        where = "See .frequency, .damping_ratio or .latex() for all terms."
        lefts, sides = zip(*self._part.rows, strict=True)
        series = [
            [(term.as_coeff_exponent(self.A)[1], term) for term in sp.Add.make_args(side)]
            for side in sides
        ]
        powers = sorted({power for terms in series for power, _ in terms})
        for highest in reversed(powers[: (_ORDER + 1) // 2]):
            kept = (sp.Add(*(t for power, t in terms if power <= highest)) for terms in series)
            part, hints = _fitted(replace(self._part, rows=list(zip(lefts, kept, strict=True))))
            if part:
                cut = bool(highest < powers[-1])
                return Summary(head, part, cut, hints + [where] * cut)
        return Summary(head, None, False, [where])

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_latex_(self) -> str:
        return self._summary().latex()
