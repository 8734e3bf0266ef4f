"""The formulas of a forced response, as LaTeX and as a short summary."""

from dataclasses import replace
from string import Template
from typing import Any

import sympy as sp

from symssm.expansion.staged_form import definitions
from symssm.expansion.symbols import reduced_symbols
from symssm.forced.formulas import LeadingOrder
from symssm.manifold import contents
from symssm.typeset.latex import standalone
from symssm.typeset.latex_names import Names
from symssm.typeset.summary import Summary

_SHOWN_ORDER = 3
_SHOWN_CHARACTERS = 900
_STEMS = {
    "a": ["a", "g"],
    "omega": ["omega", "varpi", "w"],
    "f": ["f", "q"],
    "psi": ["psi", "chi"],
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


def _symbols(formulas: LeadingOrder) -> dict[str, sp.Symbol]:
    found = {key: formulas.symbol(stems) for key, stems in _STEMS.items()}
    indexed = {"psi0": (found["psi"].name, "0"), "Fm": ("F", "m"), "rhom": (formulas.rho.name, "m")}
    for key, (stem, index) in indexed.items():
        stem = formulas.symbol([stem], index).name.removesuffix(index)
        found[key] = sp.Symbol(f"{stem}_{index}")
    z = reduced_symbols(formulas.expansion.plan)[0]
    return {**found, "z": z, "rho": formulas.rho, "Omega": formulas.Omega}


def _polar(formulas: LeadingOrder, own: dict[str, sp.Symbol], order: int) -> contents.Contents:
    """a(ρ) and ω(ρ)."""
    part = contents.polar(formulas.expansion.truncate(order), steps=False)
    lefts = (sp.Function(own[key].name)(formulas.rho) for key in ("a", "omega"))
    rows = [(left, right) for left, (_, right) in zip(lefts, part.rows, strict=True)]
    reserved = [*part.reserved, *formulas.force_symbols, *(s.name for s in own.values())]
    return replace(part, rows=rows, reserved=reserved)


def forced_latex(formulas: LeadingOrder, digits: Any, names: Any, width: Any, document: Any) -> str:
    own, expansion = _symbols(formulas), formulas.expansion
    part = _polar(formulas, own, expansion.plan.order)
    rows = [*part.rows, (own["f"], formulas.drive[0]), (own["psi0"], formulas.drive[1])]
    mergers = formulas.mergers
    explicit = len(mergers) == 1 and mergers[0].rho != formulas.rho
    if explicit:
        rho, force, _ = mergers[0]
        if rho.free_symbols:  # this way round there is no root
            rows += [(own["rhom"] ** 2, rho**2), (own["Fm"], force / rho * own["rhom"])]
        else:
            rows += [(own["rhom"], rho), (own["Fm"], force)]
    steps = definitions(expansion, [right for _, right in rows])
    body = replace(part, rows=rows, definitions=steps).latex(digits, names, width, False)
    spelling = Names(names, part.reserved)
    tex = {key: spelling(symbol.name) for key, symbol in own.items()}
    text = _PREAMBLE.substitute(tex)
    if mergers:
        text += _MERGES.substitute(tex) + _MERGES_AT.substitute(tex) * explicit + ".\n"
    return standalone(f"{text}Here\n{body}", document)


def forced_summary(formulas: LeadingOrder) -> Summary:
    own, plan = _symbols(formulas), formulas.expansion.plan
    order = min(plan.order, _SHOWN_ORDER)
    part = replace(_polar(formulas, own, order), definitions=[(own["f"], formulas.drive[0])])
    heading = f"Forced response of mode {plan.masters[0].number}, at leading order in the force"
    short = len(part.text()) <= _SHOWN_CHARACTERS
    remarks = ["The curve is {Omega} = {omega} ± sqrt({f}^2 - {a}^2)/{rho}.".format(**own)] * short
    remarks += [f"Shown to order {order}."] * (short and order < plan.order)
    remarks.append("See .latex() for all the formulas. Give values with .at(...) for the curve.")
    return Summary(heading, part if short else None, order < plan.order, remarks)
