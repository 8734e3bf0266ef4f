"""Put a result's functions together as the text of one source file."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count

from symssm.arguments import choice
from symssm.codegen.c import C
from symssm.codegen.guards import guard
from symssm.codegen.mathematica import Mathematica
from symssm.codegen.matlab import Matlab
from symssm.codegen.python import Python
from symssm.codegen.syntax import CAUSE, Argument, Check, Language, Routine
from symssm.errors import ArgumentError
from symssm.manifold.functions.draft import Recipe, RecipeSet
from symssm.manifold.functions.program import Node, Program, needed
from symssm.manifold.functions.quantities import Variable, parameter_order
from symssm.types import Names

LANGUAGES: dict[str, type[Language]] = {
    "python": Python,
    "matlab": Matlab,
    "c": C,
    "mathematica": Mathematica,
}
_ALIASES = {"numpy": "python", "octave": "matlab", "wolfram": "mathematica"}
_LONGEST_CLAIM = 200


def source(recipes: RecipeSet, language: str, parameters: Names | None, name: str) -> str:
    if isinstance(language, str):
        language = _ALIASES.get(language.lower(), language.lower())
    kind = LANGUAGES[choice(language, "language", tuple(LANGUAGES))]
    plain = isinstance(name, str) and re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,39}", name)
    if not plain or kind.forbids(name):
        raise ArgumentError(
            f"name must be up to 40 ASCII letters, digits and underscores, start with a letter, "
            f"and not be a word that {language} code uses. {name!r} will not do."
        )
    syntax, order = kind(name, recipes.quantities), parameter_order(recipes.plan, parameters)
    own = dict.fromkeys(v.name for q in recipes.quantities.values() for v in q.variables)
    writer = _Writer(syntax, syntax.identifiers([*own, *order]), order)
    found = [recipes.of(quantity) for quantity in recipes.quantities]
    cause = writer.cause(found[0].program, recipes.causes_take)
    routines = list(map(writer.routine, found))
    return syntax.file(writer.header(recipes), routines, cause)


class _Writer:
    def __init__(self, syntax: Language, names: Mapping[str, str], order: Sequence[str]) -> None:
        self._syntax, self._names, self._order = syntax, names, order

    def routine(self, recipe: Recipe) -> Routine:
        program, quantity = recipe.program, recipe.quantity
        own = [program.leaf("input", v.name, v.is_complex) for v in quantity.variables]
        value = quantity.term_values(own, program.number, program.apply)
        guard(recipe, value)
        sums = [program.sum(c * value(term) for term, c in row.items()) for row in recipe.rows]
        routine = self._write(quantity.name, quantity.summary, program, own, quantity.finish(sums))
        return replace(routine, single=quantity.single, is_complex=quantity.is_complex)

    def cause(self, program: Program, variables: Sequence[Variable]) -> Routine:
        summary = "The first assumption that the values break, if any"
        own = [program.leaf("input", v.name) for v in variables]
        return self._write(CAUSE, summary, program, own, [])

    def _write(
        self, name: str, summary: str, program: Program, own: Sequence[Node], rows: Sequence[Node]
    ) -> Routine:
        arguments = [*own, *(program.leaf("input", name) for name in self._order)]
        inputs = {node: self._names[node.value] for node in arguments}
        outputs = [*rows, *program.conditions]
        statements, texts = self._syntax.write(outputs, inputs, self._fresh())
        used = set(needed(outputs))
        pairs = zip(texts[len(rows) :], program.conditions.values(), strict=True)
        return Routine(
            name,
            summary + ".",
            [Argument(inputs[node], node.is_complex, node in used) for node in arguments],
            statements,
            [Check(text, ">" if c.strict else ">=", _claim(c)) for text, c in pairs],
            texts[: len(rows)],
        )

    def _fresh(self) -> Iterator[str]:
        taken = set(self._names.values())
        return (f"t{k}" for k in count(1) if f"t{k}" not in taken)

    def header(self, recipes: RecipeSet) -> list[str]:
        names, (title, *remarks) = self._names, recipes.remarks
        paragraphs = [f"{title} Written by symssm.", *remarks]
        if self._order:
            shown = (names[n] + f" for {n}" * (names[n] != n) for n in self._order)
            paragraphs += [
                f"Parameters: {', '.join(shown)}.",
                "The result is not a number where an assumption fails, which the function "
                f"{CAUSE} names, where the formulas are singular, and where rounding would leave "
                "fewer than seven digits.",
            ]
        if fixed := {n: x for n, x in recipes.plan.system.fixed.items() if x.is_number}:
            shown = (f"{name} = {value.evalf(15):.15g}" for name, value in fixed.items())
            paragraphs.append(f"Fixed: {', '.join(shown)}.")
        return [line for text in paragraphs for line in textwrap.wrap(_harmless(text), 92)]


def _claim(claim: object) -> str:
    text = textwrap.shorten(str(claim), _LONGEST_CLAIM, placeholder=" ...")
    return _harmless(f"The formulas assume that {text}.")


def _harmless(text: str) -> str:
    """The text without anything that could end a comment or a string, or trouble a compiler."""
    pattern = r"[^A-Za-z0-9_' .,:()=<>!+*/^|&-]|(?<=[(/])\*|\*(?=[)/])"
    return re.sub(pattern, lambda match: f"<{ord(match[0]):X}>", text)
