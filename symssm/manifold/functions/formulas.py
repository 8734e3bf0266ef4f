"""The recipes of any real formulas in the parameters of a result, such as a backbone's."""

from collections.abc import Mapping, Sequence

import sympy as sp

from symssm.expansion.plan import Plan
from symssm.manifold.functions.draft import Draft, Recipe, RecipeSet
from symssm.manifold.functions.quantities import Quantity, Term, Variable

_RATIOS = ("damping_ratio",)  # outputs without a unit, whose error is negligible beside 1


class FormulaRecipes(RecipeSet):
    """Real `outputs` as functions of `variables` and the parameters of `plan`.

    They may hold the symbols of the ordered `steps`, and a master's eigenvalue as a `RootNear`.
    They are nan wherever one of the `assumptions` fails.
    """

    def __init__(
        self,
        plan: Plan,
        title: str,
        variables: Sequence[sp.Symbol],
        outputs: Mapping[str, sp.Expr],
        steps: Sequence[tuple[sp.Symbol, sp.Expr]] = (),
        assumptions: Sequence[sp.Basic] = (),
    ) -> None:
        own = [Variable(symbol.name) for symbol in variables]
        quantities = (
            Quantity(name, "The " + name.replace("_", " "), own, [False] * len(own))
            for name in outputs
        )
        super().__init__(plan, quantities, [title.rstrip(".") + "."])
        self.causes_take = own
        self._variables, self._outputs = variables, outputs
        self._steps, self._assumptions = steps, assumptions

    def of(self, name: str) -> Recipe:
        draft = Draft(self, self._variables)
        draft.define(self._steps)
        for claim in self._assumptions:
            draft.assume(claim)
        groups: dict[Term, list[sp.Expr]] = {}
        for part in sp.Add.make_args(sp.S(self._outputs[name])):
            term, coefficient = self._split(part)
            groups.setdefault(term, []).append(coefficient)
        row = {term: draft.expression(sp.Add(*parts)).real for term, parts in groups.items()}
        scale = {Term(()): draft.program.one} if name in _RATIOS else {}
        return Recipe(self.quantities[name], draft.program, draft.twins, [row], scale, False)

    def _split(self, part: sp.Expr) -> tuple[Term, sp.Expr]:
        """Whole powers of the variables, and the rest, which may hold them too."""
        powers, rest = dict.fromkeys(self._variables, 0), []
        for factor in sp.Mul.make_args(part):
            base, exponent = factor.as_base_exp()
            if base in powers and exponent.is_Integer:
                powers[base] += int(exponent)
            else:
                rest.append(factor)
        return Term(tuple(powers.values())), sp.Mul(*rest)
