"""A closed form's field and numbers as JSON values. Integers are hexadecimal text."""

from flint import fmpz_mpoly

from symssm.arithmetic.base import Json, Point
from symssm.arithmetic.closed.field import SurdField
from symssm.arithmetic.closed.surd import WIDTH, Parts, Surd, unpack
from symssm.model.serial import dump_expression, load_expression, require


def _dump_polynomial(polynomial: fmpz_mpoly) -> Json:
    return [[*map(int, exponents), hex(int(c))] for exponents, c in polynomial.terms()]


def _load_polynomial(field: SurdField, terms: Json) -> fmpz_mpoly:
    return field.context.from_dict({tuple(term[:-1]): int(term[-1], 16) for term in terms})


def _dump_parts(parts: Parts) -> Json:
    return [[mask, _dump_polynomial(part)] for mask, part in parts.items()]


def _load_parts(field: SurdField, data: Json) -> Parts:
    require(all(0 <= mask < 1 << len(field.radicands) for mask, _ in data), "a root is lost")
    return {mask: _load_polynomial(field, terms) for mask, terms in data}


def dump_surd(x: Surd) -> Json:
    below = [list(pair) for pair in unpack(x.denominator)]
    return {"parts": _dump_parts(x.parts), "scale": hex(x.scale), "denominator": below}


def load_surd(field: SurdField, data: Json) -> Surd:
    below = data["denominator"]
    require(all(0 <= index < len(field.factors) for index, _ in below), "a factor is lost")
    denominator = sum(power << WIDTH * index for index, power in below)
    return Surd(field, _load_parts(field, data["parts"]), int(data["scale"], 16), denominator)


def dump_field(field: SurdField) -> dict[str, Json]:
    return {
        "variables": list(map(dump_expression, field.variables)),
        "factors": list(map(_dump_polynomial, field.factors)),
        "radicands": list(map(_dump_parts, field.radicands)),
        "imaginary": field.imaginary,
        "signs": list(map(dump_surd, field.signs)),
    }


def load_field(data: Json, point: Point) -> SurdField:
    field = SurdField(list(map(load_expression, data["variables"])), point)
    for factor in data["factors"]:
        field.factor_index(_load_polynomial(field, factor))
    for radicand in data["radicands"]:
        field.radicands.append(_load_parts(field, radicand))
    field.imaginary = int(data["imaginary"])
    field.signs = [load_surd(field, sign) for sign in data["signs"]]
    field.seal()
    return field
