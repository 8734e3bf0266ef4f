"""Expressions and systems as plain JSON values, without loss. Nothing stored is ever run.

An expression is a list of nodes whose last is the root. A node is its kind followed by its data,
or by the places of its arguments among the earlier nodes, so what repeats is stored once.
Integers are hexadecimal text, which Python and JSON readers take at any length.
"""

import base64
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symssm.errors import FileError, ModelError
from symssm.model.constant import Constant, combine
from symssm.model.entries import Entries, Tensor, Values, object_array
from symssm.model.excitation import Excitation
from symssm.model.fourier import MAX_HARMONIC
from symssm.model.limits import check_size, shown
from symssm.model.names import name_of, split_primes
from symssm.model.read.expressions import CONSTANTS
from symssm.model.read.tokens import FUNCTIONS
from symssm.model.rest_point import Branch, RestValue, rest_function
from symssm.model.system import System, state_symbol

Node = list[Any]

_ATOMS = {**CONSTANTS, **{str(a): a for a in (sp.I, sp.oo, -sp.oo, sp.true, sp.false)}}
_OPERATIONS = {
    operation.__name__: operation
    for operation in (
        *(sp.Add, sp.Mul, sp.Pow, sp.conjugate, sp.re, sp.im, sp.arg, sp.atan2),
        *(sp.Eq, sp.Ne, sp.Lt, sp.Le, sp.Gt, sp.Ge, sp.And, sp.Or),
        *FUNCTIONS.values(),
    )
}
_USUAL_ASSUMPTIONS: tuple[dict[str, bool], ...] = ({"positive": True}, {"real": True})


def require(condition: Any, problem: str) -> None:
    if not condition:
        raise FileError(f"The saved data is damaged: {problem}.")


def _assumptions(symbol: sp.Symbol) -> dict[str, bool]:
    for short in _USUAL_ASSUMPTIONS:
        if sp.Symbol("x", **short).assumptions0 == symbol.assumptions0:
            return dict(short)
    return dict(sorted(symbol.assumptions0.items()))


class _Writer:
    """Collects the nodes of any number of expressions."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._places: dict[sp.Basic, int] = {}

    def place(self, expr: sp.Basic) -> int:
        if expr not in self._places:
            self.nodes.append(self._node(expr))
            self._places[expr] = len(self.nodes) - 1
        return self._places[expr]

    def _node(self, expr: sp.Basic) -> Node:
        if isinstance(expr, sp.Rational):
            return ["Rational", hex(expr.p), hex(expr.q)]
        if isinstance(expr, sp.Float):
            sign, mantissa, exponent, _ = expr._mpf_
            return ["Float", hex(-mantissa if sign else mantissa), int(exponent), expr._prec]
        if isinstance(expr, sp.Dummy):
            return ["Dummy", expr.name, _assumptions(expr), expr.dummy_index]
        if isinstance(expr, sp.Symbol):
            return ["Symbol", expr.name, _assumptions(expr)]
        if isinstance(expr, Constant):
            return ["Constant", expr.operation.__name__, *map(self.place, expr.operands)]
        if isinstance(expr, RestValue):
            b = expr.branch
            groups = (expr.args, b.unknowns, b.parameters, b.equations, b.nominal, b.start)
            return ["RestValue", expr.index, *([*map(self.place, group)] for group in groups)]
        if _OPERATIONS.get(type(expr).__name__) is type(expr):
            return [type(expr).__name__, *map(self.place, expr.args)]
        if expr in _ATOMS.values():
            return [str(expr)]
        raise FileError(f"The term {shown(expr)} cannot be saved: files hold no {type(expr)}.")


def _item(items: Sequence[Any], place: Any) -> Any:
    require(type(place) is int and 0 <= place < len(items), "a term is missing")
    return items[place]


def _read_node(node: Node, earlier: list[sp.Basic]) -> sp.Basic:
    kind, *data = node
    if kind == "Rational":
        p, q = (int(digits, 16) for digits in data)
        require(q > 0, "a denominator is not positive")
        return sp.Rational(p, q)
    if kind == "Float":
        digits, exponent, bits = data
        mantissa = int(digits, 16)
        require(type(exponent) is type(bits) is int and bits > 0, "a decimal is malformed")
        mpf = (int(mantissa < 0), abs(mantissa), exponent, mantissa.bit_length())
        return sp.Float._new(mpf, bits, zero=False)
    if kind == "Dummy":
        name, assumptions, index = data
        return sp.Dummy(name, dummy_index=int(index), **assumptions)
    if kind == "Symbol":
        name, assumptions = data
        return sp.Symbol(name, **assumptions)
    if kind == "Constant":
        operands = tuple(_item(earlier, place) for place in data[1:])
        known = data[0] in ("Add", "Mul", "Pow", *FUNCTIONS)
        require(known and all(x.is_number for x in operands), "a number is malformed")
        return combine(_OPERATIONS[data[0]], operands)
    if kind == "RestValue":
        return _rest_value(data[0], *(tuple(_item(earlier, k) for k in part) for part in data[1:]))
    if kind in _ATOMS and not data:
        return _ATOMS[kind]
    require(kind in _OPERATIONS and data, f"{shown(repr(kind))} is no known kind of term")
    arguments = [_item(earlier, place) for place in data]
    if kind not in ("And", "Or"):
        require(all(isinstance(a, sp.Expr) for a in arguments), "a condition stands in a formula")
    # Evaluating would multiply factored forms out, and could take any time.
    return _OPERATIONS[kind](*arguments, evaluate=False)


def _rest_value(index: Any, values: tuple[sp.Expr, ...], *parts: tuple[sp.Expr, ...]) -> sp.Expr:
    branch = Branch(*parts)
    symbols = {*branch.unknowns, *branch.parameters}
    require(
        len(branch.unknowns) == len(branch.equations) == len(branch.start)
        and len(branch.parameters) == len(branch.nominal) == len(values)
        and all(symbol.is_Symbol for symbol in symbols)
        and all(isinstance(g, sp.Expr) and g.free_symbols <= symbols for g in branch.equations)
        and all(x.is_number for x in (*branch.start, *branch.nominal)),
        "the rest point is malformed",
    )
    _item(branch.unknowns, index)
    return rest_function(branch, index)(*values, evaluate=False)


def _read_nodes(nodes: Iterable[Node]) -> list[sp.Basic]:
    terms: list[sp.Basic] = []
    for node in nodes:
        require(isinstance(node, list), "a term is malformed")
        terms.append(_read_node(node, terms))
    return terms


def dump_expression(expr: sp.Basic) -> list[Node]:
    """An expression, or a condition such as ``k > 0``, as a JSON value.

    Examples
    --------
    >>> dump_expression(sp.Symbol("k", positive=True) / 2)
    [['Rational', '0x1', '0x2'], ['Symbol', 'k', {'positive': True}], ['Mul', 0, 1]]
    """
    writer = _Writer()
    writer.place(sp.Integer(expr) if type(expr) is int else expr)
    return writer.nodes


def load_expression(data: Any, symbols: Mapping[str, sp.Symbol] | None = None) -> sp.Basic:
    """The inverse of `dump_expression`. `symbols`, by name, replace the stored ones.

    Examples
    --------
    >>> load_expression(dump_expression(sp.sqrt(2) / 3))
    sqrt(2)/3
    """
    terms, symbols = _read_nodes(data), symbols or {}
    stored = (term for term in terms if type(term) is sp.Symbol)
    swap = {s: symbols[s.name] for s in stored if symbols.get(s.name, s) != s}
    return terms[-1].xreplace(swap)


def pack_array(array: np.ndarray, dtype: str) -> str:
    # Bytes of equal weight go together, which lets index arrays shrink to almost nothing.
    planes = np.ascontiguousarray(array, dtype=dtype).reshape(-1, 1).view(np.uint8).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 3)).decode("ascii")


def unpack_array(text: str, dtype: str) -> np.ndarray:
    try:
        data = zlib.decompress(base64.b64decode(text, validate=True))
    except zlib.error:
        raise FileError("The saved data is damaged: an array fails its checksum.") from None
    return np.frombuffer(data, np.uint8).reshape(8, -1).T.copy().view(dtype).ravel()


def _indices(text: str, count: int | None, bound: int) -> np.ndarray:
    indices = unpack_array(text, "<i8").astype(int)
    require(count in (None, len(indices)), "an array has the wrong length")
    require(((indices >= 0) & (indices < bound)).all(), "an index is out of range")
    return indices


def _dump_values(array: Values, writer: _Writer) -> dict[str, str]:
    if array.is_float:
        return {"doubles": pack_array(array.values, "<f8")}
    return {"terms": pack_array(array.map(writer.place), "<i8")}


def _load_values(data: Mapping[str, str], terms: Sequence[sp.Expr]) -> np.ndarray:
    if "doubles" not in data:
        return object_array(terms)[_indices(data["terms"], None, len(terms))]
    values = unpack_array(data["doubles"], "<f8").astype(float)
    require(np.isfinite(values).all(), "a number is not finite")
    return values


def dump_system(system: System) -> dict[str, Any]:
    """A system as a JSON object. Doubles keep every bit."""
    writer, unexcited, system = _Writer(), list(system.parameters), system.merged

    def places(named: Mapping[str, sp.Expr]) -> list[list[Any]]:
        # Pairs keep their order in a file written with sorted keys.
        return [[name, writer.place(value)] for name, value in named.items()]

    def sparse(array: Entries | Tensor, columns: np.ndarray) -> dict[str, Any]:
        indices = {"rows": pack_array(array.rows, "<i8"), "columns": pack_array(columns, "<i8")}
        return indices | _dump_values(array, writer)

    data = {
        "coordinates": list(system.coordinates),
        "matrices": [sparse(matrix, matrix.columns) for matrix in system.matrices],
        "expressions": [writer.place(expr) for expr in system.expressions],
        "tensors": [sparse(t, t.factors) | {"degree": t.degree} for t in system.tensors],
        "parameters": places(system.parameters),
        "nominal": places(system.nominal),
        "assumed": sorted(system.assumed),
        "sign_bound": sorted(system.sign_bound),
        "fixed": places(system.fixed),
        "equilibrium": places(system.equilibrium),
        "decimals": bool(system.decimals),
        "nodes": writer.nodes,
    }
    if system.unpaired:
        data["unpaired"] = sorted(system.unpaired)
    if system.conditions:
        data["conditions"] = [[writer.place(c.lhs), c.rel_op] for c in system.conditions]
    if excitation := system.excitation:
        data["excitation"] = {
            "frequency": writer.place(excitation.frequency),
            "harmonics": list(excitation.harmonics),
            "expressions": [writer.place(expr) for expr in excitation.expressions],
            "unexcited_parameters": unexcited,
        }
    return data


def load_system(data: Any) -> System:
    """The inverse of `dump_system`."""
    terms = _read_nodes(data["nodes"])
    require(all(isinstance(term, sp.Expr) for term in terms), "a condition stands in the model")
    n, order = len(data["coordinates"]), len(data["matrices"]) - 1

    def named(key: str) -> dict[str, sp.Expr]:
        return {name: _item(terms, place) for name, place in data[key]}

    def sparse(stored: Any, degree: int, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        values = _load_values(stored, terms)
        rows = _indices(stored["rows"], len(values), n)
        return values, rows, _indices(stored["columns"], len(values) * degree, width)

    def tensor(stored: Any) -> Tensor:
        degree = stored["degree"]
        require(type(degree) is int and degree > 1, "a tensor has no valid degree")
        values, rows, factors = sparse(stored, degree, order * n)
        return Tensor(values, rows, factors.reshape(-1, degree))

    def condition(place: Any, relation: Any) -> sp.Rel:
        require(relation in (">", ">="), "a condition is malformed")
        return sp.Rel(_item(terms, place), 0, relation, evaluate=False)

    excitation = None
    if periodic := data.get("excitation"):
        excitation = Excitation(
            _item(terms, periodic["frequency"]),
            tuple(periodic["harmonics"]),
            tuple(_item(terms, place) for place in periodic["expressions"]),
        )
    system = System(
        tuple(data["coordinates"]),
        tuple(Entries(*sparse(stored, 1, n), (n, n)) for stored in data["matrices"]),
        tuple(_item(terms, place) for place in data["expressions"]),
        tuple(map(tensor, data["tensors"])),
        named("parameters"),
        named("nominal"),
        frozenset(data["assumed"]),
        frozenset(data["sign_bound"]),
        named("fixed"),
        named("equilibrium"),
        data["decimals"],
        excitation,
        tuple(condition(*stored) for stored in data.get("conditions", ())),
        frozenset(data.get("unpaired", ())),
    )
    _check(system, terms)
    return system.divided(periodic["unexcited_parameters"]) if periodic else system


def _check(system: System, terms: Sequence[sp.Expr]) -> None:
    """Refuse parts that are each well formed but do not make one model."""
    names, symbols = system.parameters.keys(), set(system.parameters.values())
    require(system.order in (1, 2) and system.size, "the matrices or coordinates are missing")
    require(all(type(name) is str for name in (*system.coordinates, *names)), "a name is no text")
    require(len(set(system.coordinates)) == system.size, "a coordinate appears twice")
    require(len(system.expressions) in (0, system.size), "an equation is missing")
    require(type(system.decimals) is bool, "a flag is malformed")
    require(system.equilibrium.keys() <= set(system.coordinates), "a coordinate is missing")
    require(
        all(s.is_Symbol and name_of(s) == name for name, s in system.parameters.items())
        and system.nominal.keys() == names
        and system.assumed | system.sign_bound <= names
        and all(value.is_number for value in system.nominal.values()),
        "the parameters and their nominal values do not match",
    )
    others = {term for term in terms if term.is_Symbol} - symbols
    for branch in {term.branch for term in terms if isinstance(term, RestValue)}:
        others.difference_update(branch.unknowns, branch.parameters)
    if excitation := system.excitation:
        require(
            all(type(k) is int and 0 < k <= MAX_HARMONIC for k in excitation.harmonics)
            and len(excitation.expressions) == len(system.expressions) == system.size
            and excitation.frequency.free_symbols <= symbols,
            "the periodic terms are malformed",
        )
        others.difference_update(excitation.waves)
    coordinates = set(system.coordinates)
    for symbol in others:
        name, derivative = split_primes(symbol.name)
        is_state = name in coordinates and derivative <= system.order
        require(is_state and symbol == state_symbol(name, derivative), "a symbol is unknown")
    arrays = (*system.matrices, *system.tensors)
    require(all(array.free_symbols <= symbols for array in arrays), "a matrix is not constant")
    try:
        for term in terms:
            if term.is_Pow:
                check_size(term, {})
    except ModelError:
        raise FileError("The saved data is damaged: a power is too large.") from None
