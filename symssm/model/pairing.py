"""Which equation belongs to which coordinate. A force needs to know, and so does a modal mass.

An equation belongs to a coordinate that it accelerates. Where the mass matrix leaves a choice,
the diagonal of a positive definite matrix has the largest product of all, in any units and however
its rows are scaled. So the product decides, for M and for K. If they disagree, or the answer
depends on values that nobody gave, the pairing that makes both symmetric is taken. If there is not
just one, the pairing is in doubt.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import scipy
import sympy as sp

from symssm.errors import ArgumentError, warn
from symssm.model.assembly import Linear
from symssm.model.entries import Entries
from symssm.model.limits import Point
from symssm.model.names import listing, natural_key
from symssm.model.newton import evaluate
from symssm.model.rest_point import RestValue
from symssm.model.system import System

_SAMPLES = 24
_ABSENT = 1e4  # the cost of an entry that is zero, beyond the logarithm of any double

Pairing = tuple[int, ...]  # the column of each row


def pair_up(
    rows: Sequence[Linear], orders: Mapping[str, int], nominal: Point
) -> tuple[list[str], frozenset[str]]:
    """The coordinate of each equation, and those that are in doubt.

    `orders` has the highest derivative of each coordinate, and `nominal` the values given.
    """
    names = sorted(orders, key=natural_key)
    plain = [_leading(row, orders) for row in rows]
    if sorted(plain) == sorted([name] for name in names) and all(orders.values()):
        return [name for (name,) in plain], frozenset()  # the usual case, which needs no scipy
    paired = _by_pattern(rows, orders)
    if paired is None:  # the equations are singular, which a later check reports
        return list(orders), frozenset(orders)
    doubtful: set[str] = set()
    for block in _blocks(rows, orders, paired):
        own = {paired[i] for i in block}
        columns = [name for name in names if name in own]
        leading = [[rows[i].get((x, orders[x]), sp.S.Zero) for x in columns] for i in block]
        restoring = [[rows[i].get((x, 0), sp.S.Zero) for x in columns] for i in block]
        best, *others = _by_values(leading, restoring, nominal)
        for k, i in enumerate(block):
            paired[i] = columns[best[k]]
            if any(other[k] != best[k] for other in others):
                doubtful.add(paired[i])
    # In x'' + F = 0 and F = m*x'', either may be the equation of x.
    for name, leaders in zip(paired, plain, strict=True):
        if name not in leaders and any(map(orders.get, leaders)):
            doubtful.update([name, *leaders])
    return paired, frozenset(doubtful)


def _leading(row: Linear, orders: Mapping[str, int]) -> list[str]:
    """The coordinates whose highest derivative the row holds, or else its algebraic unknowns."""
    names = [name for name, derivative in row if derivative == orders[name]]
    return [name for name in names if orders[name]] or names


def _by_pattern(rows: Sequence[Linear], orders: Mapping[str, int]) -> list[str] | None:
    """Any pairing in which each equation holds the highest derivative of its coordinate.

    A constraint holds no multiplier, so it takes one that is left, in the order given.
    """
    names, n = list(orders), len(orders)
    index = {name: j for j, name in enumerate(names)}
    algebraic = [name for name in names if not orders[name]]
    cells: dict[tuple[int, int], int] = {}
    for i, row in enumerate(rows):
        leading = _leading(row, orders)
        if not any(orders[name] for name in leading):
            cells |= {(i, index[name]): n**3 + (i - index[name]) ** 2 + 1 for name in algebraic}
        cells |= {(i, index[name]): n**4 + n - i for name, _ in row if name not in leading}
        cells |= {(i, index[name]): 1 for name in leading}
    try:
        places = tuple(zip(*cells, strict=True))
        graph = scipy.sparse.csr_matrix((list(cells.values()), places), shape=(n, n), dtype=float)
        return [names[j] for j in scipy.sparse.csgraph.min_weight_full_bipartite_matching(graph)[1]]
    except (TypeError, ValueError):
        return None


def _blocks(
    rows: Sequence[Linear], orders: Mapping[str, int], paired: Sequence[str]
) -> list[list[int]]:
    """The groups of equations that could swap their coordinates."""
    owner = {name: i for i, name in enumerate(paired)}
    graph = scipy.sparse.lil_array((len(rows),) * 2)
    for i, row in enumerate(rows):
        for name in _leading(row, orders):
            graph[i, owner[name]] = 1
    groups = defaultdict(list)
    for i, label in enumerate(
        scipy.sparse.csgraph.connected_components(graph, connection="strong")[1]
    ):
        groups[label].append(i)
    return [group for group in groups.values() if len(group) > 1]


def _samples(
    leading: list[list[sp.Expr]], restoring: list[list[sp.Expr]], nominal: Point
) -> Iterator[np.ndarray]:
    """Both matrices in doubles, with ever wider random values where none was given."""
    cells = [value for matrix in (leading, restoring) for row in matrix for value in row]
    distinct = list(dict.fromkeys(cells))
    rest = {x: x.branch.start[x.index] for value in distinct for x in value.atoms(RestValue)}
    formulas = [sp.S(value.xreplace(rest).xreplace(nominal)) for value in distinct]
    symbols = sorted(set().union(*(value.free_symbols for value in formulas)), key=str)
    place = {value: k for k, value in enumerate(distinct)}
    places, random = [place[value] for value in cells], np.random.default_rng(0)
    for spread in np.linspace(0.2, 2, _SAMPLES if symbols else 1):
        values = 10 ** random.uniform(-spread, spread, len(symbols))
        signs = [-1 if symbol.is_nonpositive else 1 for symbol in symbols]
        point = dict(zip(symbols, (values * signs).tolist(), strict=True))
        numbers = np.array(evaluate(formulas, point), float)
        if np.isfinite(numbers).all():
            yield numbers[places].reshape(2, len(leading), -1)


def _by_values(
    leading: list[list[sp.Expr]], restoring: list[list[sp.Expr]], nominal: Point
) -> list[Pairing]:
    """The pairings that could be meant, the likeliest first."""
    samples, n = list(_samples(leading, restoring, nominal)), len(leading)
    allowed = np.array([[value != 0 for value in row] for row in leading])
    found: dict[Pairing, None] = {}
    for mass, stiffness in samples or [np.array([allowed, allowed], float)]:
        with np.errstate(divide="ignore"):
            inertia, spring = (np.minimum(-np.log(abs(m)), _ABSENT) for m in (mass, stiffness))
        for cost in (spring + 1e-3 * inertia, inertia):
            cost = np.where(allowed, cost, np.inf)
            best = scipy.optimize.linear_sum_assignment(cost)[1]
            # A small penalty on the winner brings out any pairing that ties with it.
            cost[np.arange(n), best] += 1e-9
            found |= dict.fromkeys(
                map(tuple, (best, scipy.optimize.linear_sum_assignment(cost)[1]))
            )
    if len(found) == 1 or not samples:
        return list(found)
    candidates = [*found, *([tuple(range(n))] if allowed.diagonal().all() else [])]
    symmetric = [p for p in dict.fromkeys(candidates) if _symmetric(samples[0][:, :, list(p)])]
    return symmetric or list(found)


def _symmetric(matrices: np.ndarray) -> bool:
    """Whether one scaling of the rows makes all the matrices symmetric."""
    if ((matrices != 0) != (matrices != 0).transpose(0, 2, 1)).any():
        return False
    order, parents = scipy.sparse.csgraph.breadth_first_order((matrices != 0).any(axis=0), 0)
    scales = np.ones(matrices.shape[1])
    for j in order[1:]:
        matrix = next(m for m in matrices if m[parents[j], j])
        scales[j] = scales[parents[j]] * matrix[parents[j], j] / matrix[j, parents[j]]
    scaled = matrices * scales[:, None]
    return np.allclose(scaled, scaled.transpose(0, 2, 1), rtol=1e-9, atol=0)


def require_paired(system: System, what: str, names: Collection[str] | None = None) -> None:
    """Refuse `what` if it needs the equations of these coordinates, or all, and one is in doubt."""
    if system.unpaired.intersection(system.coordinates if names is None else names):
        doubtful = [name for name in system.coordinates if name in system.unpaired]
        raise ArgumentError(
            f"{what} needs to know which equation belongs to which coordinate, and the model "
            f"leaves that open for {listing(doubtful)}. Name the coordinate of each equation, in "
            "their order, with Model.from_equations(..., coordinates=[...])."
        )


def check_forced(system: System, indices: Collection[int]) -> None:
    """Refuse a force whose equation is in doubt, and warn if that is no balance of forces."""
    names = system.coordinates
    require_paired(system, "A force", [names[i] for i in indices])
    kinematic = _kinematic(system) if system.order == 1 else {}
    for i in indices:
        if i in kinematic:
            warn(
                f"The equation of {names[i]} only defines a velocity, so what is added to it is "
                f"no force. For a force, use the key {' or '.join(kinematic[i])}."
            )


def _rows(matrix: Entries) -> defaultdict[int, dict[int, sp.Expr]]:
    rows: defaultdict[int, dict[int, sp.Expr]] = defaultdict(dict)
    for (i, j), value in matrix.cells(lambda value: value).items():
        if value != 0:
            rows[i][j] = value
    return rows


def _kinematic(system: System) -> dict[int, list[str]]:
    """The equations like q' = u or q' = p/m, with the coordinates of the equations for u'."""
    (values, rates), point = map(_rows, system.matrices), system.nominal_point
    found: dict[int, tuple[int, list[int]]] = {}
    for i, row in rates.items():
        (q, rate), *others = row.items()
        ratios = [-sp.S((value / rate).xreplace(point)) for value in values[i].values()]
        single = len(ratios) == 1 and ratios[0].is_positive
        if (
            not others
            and q not in values[i]
            and (single or (1 in ratios and set(ratios) <= {1, -1}))
        ):
            found[i] = q, list(values[i])

    def plainness(i: int) -> tuple[int, int, bool]:
        expr = system.expressions[i]
        return len(found[i][1]), sp.count_ops(expr), bool(expr.free_symbols & point.keys())

    # In x' = v, v' = x - x^3 both look the part. The plainer one names the position.
    positions: set[int] = set()
    speeds: set[int] = set()
    kinematic = {}
    for i in sorted(found, key=plainness):
        q, own = found[i]
        keys = [k for k in sorted(rates) if rates[k].keys() & own]
        if keys and q not in speeds and positions.isdisjoint(own):
            positions.add(q)
            speeds.update(own)
            best = [
                k for k in keys if system.coordinates[k] in {system.coordinates[u] for u in own}
            ]
            kinematic[i] = [system.coordinates[k] for k in best or keys]
    return kinematic
