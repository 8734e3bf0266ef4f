"""Put a result's functions together as the text of one source file."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any

from symssm.arguments import choice
from symssm.codegen.c import C
from symssm.codegen.guards import guard_divisions
from symssm.codegen.mathematica import Mathematica
from symssm.codegen.matlab import Matlab
from symssm.codegen.python import Python
from symssm.codegen.syntax import Argument, Language, Routine, Tracking
from symssm.errors import ArgumentError
from symssm.expansion.expansion import Expansion
from symssm.manifold.functions import quantities
from symssm.manifold.functions.program import Node, needed
from symssm.manifold.functions.recipe import Recipes
from symssm.model.names import listing

LANGUAGES: dict[str, type[Language]] = {
    "python": Python,
    "matlab": Matlab,
    "c": C,
    "mathematica": Mathematica,
}
_ALIASES = {"numpy": "python", "octave": "matlab", "wolfram": "mathematica"}
_SUMMARIES = {
    "frequency": "The rate of the phase theta of each mode",
    "rho_dot": "The rate of the amplitude rho of each mode",
    "W": "The states on the manifold, measured from the equilibrium",
    "R": "The rate of z of each mode, followed by its conjugate if the mode oscillates",
}


def source(recipes: Recipes, language: Any, parameters: Any, name: Any) -> str:
    if isinstance(language, str):
        language = _ALIASES.get(language.lower(), language.lower())
    kind = LANGUAGES[choice(language, "language", tuple(LANGUAGES))]
    plain = isinstance(name, str) and re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,39}", name)
    if not plain or name in kind.reserved:
        raise ArgumentError(
            f"name must be up to 40 ASCII letters, digits and underscores, start with a letter, "
            f"and not be a word that {language} code uses. {name!r} will not do."
        )
    expansion, syntax = recipes.expansion, kind(name)
    order = quantities.parameter_order(expansion, parameters)
    own = dict.fromkeys(
        v.name for q in quantities.QUANTITIES for v in quantities.variables(expansion, q)
    )
    names = syntax.identifiers([*own, *order])
    routines = [
        _routine(recipes, quantity, order, syntax, names) for quantity in quantities.QUANTITIES
    ]
    tracking = _tracking(recipes, syntax, names) if routines[0].roots else None
    return syntax.file(_header(expansion, order, names), routines, tracking)


def _fresh(stem: str, names: Mapping[str, str]) -> Iterator[str]:
    taken = set(names.values())
    return (f"{stem}{k}" for k in count(1) if f"{stem}{k}" not in taken)


def _routine(
    recipes: Recipes,
    quantity: str,
    order: Sequence[str],
    syntax: Language,
    names: Mapping[str, str],
) -> Routine:
    recipe, plan = recipes.of(quantity), recipes.expansion.plan
    program, variables = recipe.program, quantities.variables(recipes.expansion, quantity)
    guard_divisions(program, [node for row in recipe.rows for node in row.values()])
    own = [program.leaf("input", v.name, v.is_complex) for v in variables]
    arguments = [*own, *(program.leaf("input", name) for name in order)]
    value = quantities.term_values(plan, quantity, own, program.number, program.apply)
    sums = [program.sum(c * value(term) for term, c in row.items()) for row in recipe.rows]
    rows = quantities.finish(plan, quantity, sums)
    inputs = {node: names[node.value] for node in arguments}
    inputs.update(zip(recipe.roots, _fresh("root", names), strict=False))
    outputs = [*rows, *program.conditions]
    statements, texts = syntax.write(outputs, inputs, _fresh("t", names))
    used = set(needed(outputs))

    def described(nodes: Sequence[Node]) -> list[Argument]:
        return [Argument(inputs[node], node.is_complex, node in used) for node in nodes]

    signs = (">" if strict else ">=" for strict in program.conditions.values())
    return Routine(
        quantity,
        _SUMMARIES[quantity] + ".",
        described(arguments),
        described(recipe.roots),
        statements,
        list(zip(texts[len(rows) :], signs, strict=True)),
        texts[: len(rows)],
        quantities.is_single(plan, quantity),
        quantities.is_complex(plan, quantity),
    )


def _tracking(recipes: Recipes, syntax: Language, names: Mapping[str, str]) -> Tracking:
    plan, pencil = recipes.expansion.plan, recipes.pencil
    system, cells = plan.system, list(pencil.cells.values())
    linear = [name for name, s in system.parameters.items() if s in system.linear_symbols]
    inputs = {node: names[node.value] for node in needed(cells) if node.operation == "input"}
    statements, texts = syntax.write(cells, inputs, _fresh("t", names))
    values = [mode.eigenvalue for mode in plan.spectrum.modes]
    return Tracking(
        [names[name] for name in linear],
        [float(system.nominal[name]) for name in linear],
        plan.masters,
        [*values, *(value.conjugate() for value in values if value.imag)],
        pencil.shape,
        statements,
        dict(zip(pencil.cells, texts, strict=True)),
    )


def _header(expansion: Expansion, order: Sequence[str], names: Mapping[str, str]) -> list[str]:
    system, options = expansion.system, expansion.plan.options
    modes = "mode" + "s" * (len(options.modes) > 1) + " " + ", ".join(map(str, options.modes))
    paragraphs = [
        f"Spectral submanifold of {modes}, order {options.order}, {options.style} style. "
        "Written by symssm.",
        "z = rho exp(i theta) for a mode that oscillates, and z = rho for one that does not.",
        f"Rows of W: {listing(map(_comment, system.states), 40)}.",
    ]
    if order:
        shown = (names[n] + f" for {_comment(n)}" * (names[n] != n) for n in order)
        paragraphs.append(f"Parameters: {', '.join(shown)}.")
        paragraphs.append(
            "Where the formulas do not hold or are singular, the result is not a number."
        )
    if fixed := {n: x for n, x in system.fixed.items() if x.is_number}:
        shown = (f"{_comment(name)} = {value.evalf(15):.15g}" for name, value in fixed.items())
        paragraphs.append(f"Fixed: {', '.join(shown)}.")
    return [line for text in paragraphs for line in textwrap.wrap(text, 92)]


def _comment(name: str) -> str:
    """The name without anything that could end a comment, or trouble an old compiler."""
    return re.sub(r"[^A-Za-z0-9_']", lambda match: f"<{ord(match[0]):X}>", name)
