"""The formulas of a forced response, as LaTeX and as a short summary."""

from dataclasses import replace
from string import Template

import sympy as sp

from symssm.expansion.symbols import reduced_symbols
from symssm.forced.coefficients import DETUNING_ORDER
from symssm.forced.formulas import Formulas
from symssm.forced.mergers import has_mergers, mergers
from symssm.types import Spellings
from symssm.typeset.contents import Contents
from symssm.typeset.latex import standalone
from symssm.typeset.latex_names import Names
from symssm.typeset.summary import Summary, fitted
from symssm.typeset.terms import relation
from symssm.typeset.text import filled

_SHOWN_ORDER = 3
_STEMS = {
    "a": ["a", "g", "alpha"],
    "omega": ["omega", "nu", "varpi"],
    "f": ["f", "q", "p"],
}
# What is the same for every model. The rows that follow it say what a, omega and f are.
_PREAMBLE = Template(r"""To leading order in the force, the periodic response is
$$$z = $rho\, \mathrm{e}^{\mathrm{i} ($Omega t - $psi)}$$ with
\begin{align*}
{$Omega}_{\pm} &= $omega($rho) \pm \frac{\sqrt{{$f}^{2} - $a($rho)^{2}}}{$rho}, &
{$psi}_{\pm} &= $psi0 \pm \arccos\biggl(-\frac{$a($rho)}{$f}\biggr).
\end{align*}
It peaks where $$|$a($rho)| = $f$$, and is stable where
\begin{align*}
{$a}' + \frac{$a}{$rho} &\le 0, &
\frac{$a {$a}'}{$rho} + ($omega - $Omega) ($omega - $Omega + $rho {$omega}') &> 0.
\end{align*}
""")
_MERGES = Template(r"An isola merges when $$$f$$ reaches a local maximum of $$|$a($rho)|$$")
_MERGES_AT = Template(r", at the force $$$Fm$$ if $$$rhom$$ is real")


_TURNED = {sp.Le: sp.Ge, sp.Gt: sp.Lt}
_CURVE = "The curve is {Omega} = {omega} ± sqrt({f}^2 - {a}^2)/{rho}."
_STEADY = (
    "Its steady states satisfy",
    "Its steady states satisfy this equation, and are stable under its conditions:",
)
_GENERAL = Template(r"""$scope, the periodic response is
$motion, where
""")


def _symbols(formulas: Formulas) -> dict[str, sp.Symbol]:
    problem, (rho,), (psi,) = formulas.problem, formulas.rho, formulas.psi
    rates = formulas.table.contents(formulas.rates, [rho, psi])
    steps = {str(left) for left, _ in (*rates.definitions, *formulas.table.tidy.definitions)}
    found = {
        key: problem.symbol([stem for stem in stems if stem not in {*steps, problem.Omega.name}])
        for key, stems in _STEMS.items()
    }
    indexed = {"psi0": (psi.name, "0"), "Fm": ("F", "m"), "rhom": (rho.name, "m")}
    for key, (stem, index) in indexed.items():
        stem = problem.symbol([stem], index).name.removesuffix(index)
        found[key] = sp.Symbol(f"{stem}_{index}")
    z = reduced_symbols(problem.expansion.plan)[0]
    return {**found, "z": z, "rho": rho, "psi": psi, "Omega": problem.Omega}


def _contents(
    formulas: Formulas, rows: list[tuple[sp.Expr, sp.Expr]], names: list[str]
) -> Contents:
    problem = formulas.problem
    part = formulas.table.contents(rows, [*formulas.rho, *formulas.psi])
    own = [*problem.parameters, problem.Omega.name, *(psi.name for psi in formulas.psi)]
    return replace(part, reserved=[*part.reserved, *own, *names])


def _cut(series: sp.Expr, rho: sp.Symbol, degree: int) -> sp.Expr:
    return sp.Add(*(x for x in sp.Add.make_args(series) if x.as_coeff_exponent(rho)[1] <= degree))


def _backbone(
    formulas: Formulas, own: dict[str, sp.Symbol], order: int
) -> list[tuple[sp.Expr, sp.Expr]]:
    """The rows for a(ρ) and ω(ρ)."""
    pairs = zip(("a", "omega"), formulas.backbone, (order, order - 1), strict=True)
    rho = own["rho"]
    return [(sp.Function(own[key].name)(rho), _cut(x, rho, degree)) for key, x, degree in pairs]


def _plain(formulas: Formulas) -> bool:
    """Whether it is the response to a force F cos Ωt of fixed size, at the leading order."""
    return has_mergers(formulas) and formulas.resonance.ratio == 1


def _plain_latex(
    formulas: Formulas, digits: int | None, names: Spellings | None, width: float | None
) -> str:
    own, drive = _symbols(formulas), formulas.drive
    assert drive is not None
    rows = _backbone(formulas, own, formulas.problem.expansion.plan.order)
    rows += [(own["f"], drive.size), (own["psi0"], drive.lag)]
    found = mergers(formulas)
    explicit = len(found) == 1 and found[0].rho != own["rho"]
    if explicit:
        rho, force, _ = found[0]
        if rho.free_symbols:  # this way round there is no root
            rows += [(own["rhom"] ** 2, rho**2), (own["Fm"], force / rho * own["rhom"])]
        else:
            rows += [(own["rhom"], rho), (own["Fm"], force)]
    part = _contents(formulas, rows, [symbol.name for symbol in own.values()])
    spelling = Names(names, part.reserved)
    tex = {key: spelling(symbol.name) for key, symbol in own.items()}
    text = _PREAMBLE.substitute(tex)
    if found:
        text += _MERGES.substitute(tex) + _MERGES_AT.substitute(tex) * explicit + ".\n"
    return f"{text}Here\n{part.latex(digits, names, width, False)}"


def _flow(formulas: Formulas) -> Contents:
    """The slow flow. A term whose phase is shifted gets names for its size and that shift."""
    rates, drive, names = formulas.rates, formulas.drive, []
    # A series in small parameters stays a sum of terms.
    if drive and drive.lag.has(sp.atan2, sp.atan) and not formulas.problem.expansion.plan.small:
        own, (a, omega) = _symbols(formulas), formulas.backbone
        rho, psi, f, lag = (own[key] for key in ("rho", "psi", "f", "psi0"))
        angle, spin = drive.turns * psi - lag, formulas.multiples[0] * own["Omega"]
        rates = [(rho, a + f * sp.cos(angle)), (psi, spin - omega - f * sp.sin(angle) / rho)]
        names = [(f, drive.size), (lag, drive.lag)]
    rows = [(sp.Symbol(f"{symbol.name}'"), rate) for symbol, rate in rates]
    part = _contents(formulas, [*rows, *names], [symbol.name for symbol, _ in names])
    return _leading_rows(part, len(rows))


def _leading_rows(part: Contents, count: int) -> Contents:
    """The rows after the first `count` become definitions."""
    steps = [*part.definitions, *part.rows[count:]]
    return replace(
        part, rows=part.rows[:count], definitions=steps, remainders=part.remainders[:count]
    )


def _scope(formulas: Formulas) -> str:
    order = formulas.force_order
    return f"to order {order} in the excitation" if order else "at leading order in the excitation"


def _angles(formulas: Formulas) -> list[tuple[sp.Symbol, sp.Symbol, sp.Expr, sp.Symbol]]:
    """z, ρ, its multiple of Ω, and ψ for each master."""
    z = reduced_symbols(formulas.problem.expansion.plan)[::2]
    return list(zip(z, formulas.rho, formulas.multiples, formulas.psi, strict=True))


def _turn(multiple: sp.Expr, Omega: str, times: str) -> str:
    return (
        f"{multiple.p}{times}" * (multiple.p > 1)
        + f"{Omega}{times}t"
        + f"/{multiple.q}" * (multiple.q > 1)
    )


def _series_remark(formulas: Formulas) -> list[str]:
    if not any(term.detuning for term in formulas.table.terms):
        return []
    return [f"The coefficients are series of degree {DETUNING_ORDER} in the detuning."]


def forced_latex(
    formulas: Formulas,
    digits: int | None,
    names: Spellings | None,
    width: float | None,
    document: bool,
) -> str:
    if _plain(formulas):
        return standalone(_plain_latex(formulas, digits, names, width), document)
    part = _flow(formulas)
    tex = Names(names, part.reserved)
    motions = (
        rf"${tex(z.name)} = {tex(rho.name)}\, \mathrm{{e}}^{{\mathrm{{i}} "
        rf"({_turn(n, tex(formulas.problem.Omega.name), ' ')} - {tex(psi.name)})}}$"
        for z, rho, n, psi in _angles(formulas)
    )
    scope = _scope(formulas)
    text = _GENERAL.substitute(scope=scope[0].upper() + scope[1:], motion=" and ".join(motions))
    text += part.latex(digits, names, width, False)
    if steady := _steady(formulas, part):
        text += f"\n{_STEADY[bool(steady.conditions)]}\n{steady.latex(digits, names, width, False)}"
    return standalone("\n".join([text, *_series_remark(formulas)]), document)


def _heading(formulas: Formulas) -> str:
    numbers = [str(master.number) for master in formulas.problem.expansion.plan.masters]
    heading = f"Forced response of mode{'s' * (len(numbers) > 1)} {', '.join(numbers)}"
    if _plain(formulas):
        return f"{heading}, at leading order in the force"
    return f"{heading} at ratio {formulas.resonance.ratio}, {_scope(formulas)}"


def _motions(formulas: Formulas) -> str:
    Omega, angles = formulas.problem.Omega.name, _angles(formulas)
    texts = (f"{z} = {rho}*exp(i*({_turn(n, Omega, '*')} - {psi}))" for z, rho, n, psi in angles)
    return f"Here {' and '.join(texts)}."


def _negated(expr: sp.Expr) -> bool:
    return all(term.as_coeff_Mul()[0] < 0 for term in sp.Add.make_args(expr))


def _steady(formulas: Formulas, flow: Contents) -> Contents | None:
    """The relation and the conditions of stability, where they hold no phase."""
    if formulas.drive is None:
        return None
    conditions = [x for x in formulas.stability_conditions if x.is_Relational]
    conditions = [] if any(x.has(*formulas.psi) for x in conditions) else conditions
    # Without a leading minus sign they read better.
    conditions = [
        _TURNED[x.func](-x.lhs, 0, evaluate=False) if _negated(x.lhs) else x for x in conditions
    ]
    parts = [*formulas.relation.args, *(x.lhs for x in conditions)]
    # With the rates among the rows, the same names are chosen as in the slow flow.
    whole = _contents(formulas, [*formulas.rates, *((x, x) for x in parts)], [])
    left, right, *sides = (x for _, x in whole.rows[len(formulas.rates) :])
    signs = [
        relation(x.func(side, 0, evaluate=False)) for x, side in zip(conditions, sides, strict=True)
    ]
    steps = [step for step in whole.definitions if step not in flow.definitions]
    return replace(flow, rows=[(left, right)], definitions=steps, conditions=signs, remainders=())


def forced_text(formulas: Formulas, notes: tuple[str, ...]) -> str:
    """All the formulas, for a terminal."""
    flow = _flow(formulas)
    lines = [filled(_heading(formulas)), flow.text(indent="  "), filled(_motions(formulas), "  ")]
    if steady := _steady(formulas, flow):
        lines += [_STEADY[bool(steady.conditions)], steady.text(indent="  ")]
    remarks = (*_series_remark(formulas), *formulas.table.tidy.notes, *notes)
    return "\n".join([*lines, *(filled(remark, "  ") for remark in remarks)])


def forced_summary(formulas: Formulas, notes: tuple[str, ...]) -> Summary:
    plan = formulas.problem.expansion.plan
    heading, notes = _heading(formulas), (*formulas.table.tidy.notes, *notes)
    last = "See .latex() for all the formulas. Give values with .at(...) for the curve."
    if not _plain(formulas):
        part, hints = fitted(_flow(formulas))
        remarks = [_motions(formulas)] * bool(part) + _series_remark(formulas)
        return Summary(heading, part, False, [*remarks, *hints, *notes, last])
    own, order = _symbols(formulas), min(plan.order, _SHOWN_ORDER)
    assert formulas.drive is not None
    rows = [*_backbone(formulas, own, order), (own["f"], formulas.drive.size)]
    whole = _contents(formulas, rows, [symbol.name for symbol in own.values()])
    part, hints = fitted(whole)
    if part:
        part = _leading_rows(part, 2)
    remarks = [_CURVE.format(**own)] * bool(part)
    remarks += [f"Shown to order {order}."] * (bool(part) and order < plan.order)
    return Summary(heading, part, order < plan.order, [*remarks, *hints, *notes, last])
