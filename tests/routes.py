"""Seeded random models, taken far from their nominal values by every route.

Each route must give what a fresh numeric computation gives, or refuse. For a long run:

    python tests/routes.py 0 2000
"""

import random
import re
import shutil
import sys
import tempfile
import warnings
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import sympy as sp

import symssm
from displayed import put_in, read_printed, value_at
from generated import python_module, run_c, run_octave, run_python
from symssm import Model, SymssmError, compute_ssm

RHO, THETA, AMPLITUDE, TOLERANCE = 0.1, 0.7, 0.2, 1e-6
Z = RHO * np.exp(1j * THETA)
UNREAL, NO_PART = "no real value", "takes no part in"
KINDS = ("damped", "undamped", "proportional", "circulatory", "gyroscopic", "first order")
STIFFNESSES = ["k", "k", "k", "(k + b)", "k^2", "(sqrt(k) - b)^2", "k*b", "1/k", "abs(k - b)"]
DAMPINGS = ["c", "c", "c", "(c - a/10)", "c*sqrt(k)", "c^2"]
NONLINEAR = ["1", "h", "h", "(abs(a - b) - (a - b))", "(a - b)", "sqrt(h^2)", "h/k", "sin(h)"]


@dataclass
class Case:
    rows: list[list[str]]  # the terms of each equation
    nominal: dict[str, str]
    values: dict[str, str]
    options: dict

    def equations(self, values=()):
        def put(match):
            return f"({values[match[0]]})" if match[0] in values else match[0]

        return [re.sub(r"\b[a-z]\b", put, " + ".join(row)) for row in self.rows]

    def __str__(self):
        return f"{self.equations()}, nominal={self.nominal}, {self.options}, at {self.values}"


def random_case(seed):
    rng = random.Random(seed)
    kind, names = rng.choice(KINDS), [f"x{i + 1}" for i in range(rng.choice([1, 2, 2, 2, 3]))]

    def decimal(low, high):
        return f"{rng.uniform(low, high):.2f}"

    mass, stiffness, damping = rng.choice("111m"), rng.choice(STIFFNESSES), rng.choice(DAMPINGS)
    rows = []
    for i, x in enumerate(names):
        own = stiffness if i == 0 else rng.choice([decimal(1 + 2 * i, 3 + 3 * i), f"{3 * i}*k"])
        m = mass if i == 0 else "1"
        rows.append([f"{m}*{x}'" + "'" * (kind != "first order"), f"{own}*{x}"])
        if kind == "proportional":
            rows[i].append(f"{damping}*{m}*{x}'")
        elif kind == "damped":
            rows[i].append(f"{damping if i == 0 else decimal(0.01, 0.3)}*{x}'")
    for i in range(len(names) - 1):
        coupling, rate = rng.choice(["p", "p", decimal(0.05, 0.6)]), "'" * (kind == "gyroscopic")
        sign = "-" * (kind in ("circulatory", "gyroscopic", "first order"))
        rows[i].append(f"{coupling}*{names[i + 1]}{rate}")
        rows[i + 1].append(f"({sign}{coupling})*{names[i]}{rate}")
    states = names * 3 + [x + "'" for x in names if kind != "first order"]
    rows[0].append(f"{rng.choice(NONLINEAR)}*x1^3")
    for _ in range(rng.choice([0, 1, 2])):
        factors = rng.choices(states, k=rng.choice([2, 2, 3]))
        rng.choice(rows).append("*".join([rng.choice(NONLINEAR), *factors]))
    used = sorted(set(re.findall(r"\b[a-z]\b", " ".join(t for row in rows for t in row))))
    ranges = {"c": (0.02, 0.3) if rng.random() < 0.8 else (3, 6), "p": (0.1, 0.6)}
    nominal = {name: decimal(*ranges.get(name, (0.4, 2))) for name in used}
    reach, flipped = rng.choice([0.3, 0.7, 0.7, 1.5, 4]), rng.choice([0, 0, 0.2, 0.2, 0.9])
    values = {}
    for name, start in nominal.items():
        sign = -1 if rng.random() < flipped else 1
        values[name] = f"{sign * float(start) * 10 ** rng.uniform(-reach, reach):.4g}"
    options = {
        "mode": rng.randint(1, len(names)),
        "order": 5 if len(names) == 1 and rng.random() < 0.3 else 3,
        "form": rng.choice(["auto", "staged"]),
    }
    if rng.random() < 0.3:  # balls hold these exactly, and they may well coincide
        nominal = {name: str(max(1, round(4 * float(x))) / 4) for name, x in nominal.items()}
    return Case(rows, nominal, values, options)


def rewritten(case, seed):
    """The same model, with its equations shuffled and rescaled, and their terms reordered."""
    rng = random.Random(-seed - 1)
    rows = [rng.sample(row, len(row)) for row in rng.sample(case.rows, len(case.rows))]
    factors = [rng.choice(["1", "-1", "3", "10^12", "1/10^12"]) for _ in rows]
    rows = [[f"({f})*({' + '.join(row)})"] for f, row in zip(factors, rows, strict=True)]
    return Case(rows, case.nominal, case.values, case.options)


@dataclass
class Answer:
    """z'/z and any states at one small amplitude, and the eigenvalue if the route tells it.

    A `backbone` formula gives ω(i - ζ) for the rate, at an amplitude of x1.
    """

    rate: complex
    states: dict[str, float] = field(default_factory=dict)
    eigenvalue: complex | None = None
    backbone: bool = False

    def __str__(self):
        states = " ".join(f"{self.states[name]:.7g}" for name in sorted(self.states))
        return f"rate {self.rate:.7g}" + f", W {states}" * bool(states)

    def matches(self, other):
        mine, theirs = (np.array([0, *(x.states[k] for k in other.states)]) for x in (self, other))
        growth = abs(self.rate.real - other.rate.real)
        return (
            abs(self.rate - other.rate) <= TOLERANCE * abs(self.rate)
            and growth <= TOLERANCE * abs(self.rate.real) + 1e-11 * abs(self.rate)
            and abs(mine - theirs).max() <= TOLERANCE * abs(mine).max()
        )


def from_coefficients(ssm):
    z = np.array([Z, Z.conjugate()] if len(ssm.z) == 2 else [RHO])
    W, R = (
        {key: table.numpy(*key) * np.prod(z ** np.array(key)) for key in table}
        for table in (ssm.W_coefficients, ssm.R_coefficients)
    )
    linear = R[(1, 0)[: len(z)]][0] / z[0]
    states = dict(zip(map(str, ssm.model.states), sum(W.values()).real, strict=True))
    return Answer(sum(R.values())[0] / z[0], states, linear)


def from_functions(ssm, values, run):
    """`run` takes a list of a function's name with its arguments."""
    point = [float(values[name]) for name in ssm.parameters]
    z = Z if len(ssm.z) == 2 else RHO
    rates = [("R", z)] if ssm.mode % 2 == len(point) % 2 else [("rho_dot", RHO), ("frequency", RHO)]
    found = [np.ravel(x) for x in run([(name, [x, *point]) for name, x in [("W", z), *rates]])]
    if any(np.isnan(x).any() for x in found):
        raise symssm.AssumptionError("nan")
    states = dict(zip(map(str, ssm.model.states), found[0].real, strict=True))
    rate = found[1][0] / z if len(rates) == 1 else found[1][0] / RHO + 1j * found[2][0]
    return Answer(rate, states)


def lambdified(ssm, values):
    def call(name, arguments):
        function = ssm.lambdify(name)
        with warnings.catch_warnings(record=True, action="always") as seen:
            found = function(*arguments)
        if np.isnan(found).any():
            raise symssm.AssumptionError(str(seen[-1].message))
        return found

    return from_functions(ssm, values, lambda calls: [call(*x) for x in calls])


def real(*values):
    """A formula that has no real value gives no answer."""
    found = np.array(values, dtype=complex)
    if not (abs(found.imag) <= 1e-25 * abs(found).max()).all():
        raise symssm.AssumptionError(UNREAL)
    return found.real


def from_polar(rho_dot, frequency=0):
    rho_dot, frequency = real(rho_dot, frequency)
    return Answer(rho_dot / RHO + 1j * frequency)


def from_backbone(frequency, damping_ratio):
    frequency, damping_ratio = real(frequency, damping_ratio)
    return Answer(frequency * (1j - damping_ratio), backbone=True)


def exact(ssm, values):
    return {symbol: sp.Rational(values[name]) for name, symbol in ssm.parameters.items()}


def from_sympy(ssm, values, inline=False):
    point = exact(ssm, values)
    put_in(ssm.definitions_for(ssm.assumptions), point, ssm.assumptions)
    sides = [ssm.rho_dot, ssm.frequency]
    sides = ssm.inline(sides) if inline else sides
    known = put_in(ssm.definitions_for(*sides), {**point, ssm.rho: sp.Rational(str(RHO))})
    return from_polar(*(value_at(x, known) for x in sides))


def from_formula(formula, point):
    point = {**point, formula.A: sp.Rational(str(AMPLITUDE))}
    known = put_in(formula.definitions, point, formula.assumptions)
    sides = formula.frequency, formula.damping_ratio
    return from_backbone(*(value_at(x, known) for x in sides))


def fresh(case, ssm, eigenvalue):
    """The mode nearest to `eigenvalue`, in a model that never had a parameter."""
    model = Model.from_equations(case.equations(case.values))
    mode = min(model.modes(), key=lambda mode: abs(mode.eigenvalue - eigenvalue))
    options = {"order": ssm.order, "normalize": ssm.normalization, "digits": 16}
    if ssm.model.modes()[ssm.mode - 1].eigenvalue == 0:  # then R keeps every term, at all values
        options["style"] = "graph"
    return compute_ssm(model, mode=mode.number, **options)


def followed(case, eigenvalue):
    """What the nominal `eigenvalue` becomes in many small steps, or None if that is in doubt."""
    model = Model.from_equations(case.equations(), nominal=case.nominal)
    start, end = (
        [float(v[name]) for name in model.parameters] for v in (case.nominal, case.values)
    )
    t = np.linspace(0, 1, 400)
    path = [
        a * (b / a) ** t if a * b > 0 else a + t * (b - a) for a, b in zip(start, end, strict=True)
    ]
    symbols, size = list(model.parameters.values()), len(case.rows)
    matrices = [model.K, model.C] + [model.M] * (len(model.states) > size)
    cells = sp.lambdify(symbols, [x for matrix in matrices for x in matrix], "numpy")(*path)
    *lower, mass = np.reshape([x + 0 * t for x in cells], (-1, size, size, len(t))).transpose(
        0, 3, 1, 2
    )
    if not np.isfinite([*lower, mass]).all() or len(set(np.sign(np.linalg.det(mass)))) > 1:
        return None
    A = np.tile(np.eye(size * len(lower), k=size), (len(t), 1, 1))
    A[:, -size:] = -np.linalg.solve(mass, np.concatenate(lower, axis=2))
    for values in np.linalg.eigvals(A):
        distances = np.sort(abs(values - eigenvalue))
        if len(values) > 1 and distances[0] > 0.05 * distances[1]:
            return None
        eigenvalue = values[abs(values - eigenvalue).argmin()]
    return eigenvalue


def routes(case, seed, ssm, folder, eigenvalue):
    """For each route a function that gives its answer. `eigenvalue()` is the one to expect."""
    values, rng = case.values, random.Random(f"routes {seed}")
    first = {name: values[name] for name in rng.sample(sorted(values), (len(values) + 1) // 2)}

    @cache
    def half():
        try:
            return ssm.at(first)
        except SymssmError:  # the formulas may fail at a point between two where they hold
            return ssm.at({})

    def saved(result):
        result.save(folder / "ssm.json")
        return symssm.load(folder / "ssm.json")

    def code(run, result):
        def route():
            try:
                return from_functions(result, values, lambda calls: run(result, calls, folder))
            except symssm.AssumptionError:
                point = [float(values[name]) for name in result.parameters]
                cause = run_python(result, [("cause", point)], folder)[0]
                raise symssm.AssumptionError(cause or "nan") from None

        return route

    def other():
        twin = rewritten(case, seed)
        model = Model.from_equations(twin.equations(), nominal=case.nominal)
        result = compute_ssm(model, normalize=ssm.normalization, **case.options)
        return lambdified(result, values) if seed % 2 else from_coefficients(result.at(values))

    formula, point = cache(lambda: ssm.backbone_formula("x1")), exact(ssm, values)

    def printed(result, variable, size, answer):
        sides = read_printed(str(result), {**point, variable: sp.Rational(str(size))}, eigenvalue())
        return answer(*sides)

    def formula_functions(function):
        arguments = [AMPLITUDE, *map(float, point.values())]
        with warnings.catch_warnings(record=True, action="always") as seen:
            found = [function(name)(*arguments) for name in ("frequency", "damping_ratio")]
        if np.isnan(found).any():
            raise symssm.AssumptionError(str(seen[-1].message) if seen else "nan")
        return from_backbone(*found)

    shown = {
        "definitions": lambda: from_sympy(ssm, values),
        "inline": lambda: from_sympy(ssm, values, inline=True),
        "at, definitions": lambda: from_sympy(half(), values),
    }
    if ssm.order == 3:  # a higher one may be cut short
        shown["printed"] = lambda: printed(ssm, ssm.rho, RHO, from_polar)
    physical = {
        "formula": lambda: from_formula(formula(), point),
        "formula, inline": lambda: from_formula(formula().inline(), point),
        "formula, at": lambda: from_formula(formula().at(values), {}),
        "formula, lambdify": lambda: formula_functions(formula().lambdify),
        "formula, Python": lambda: formula_functions(
            lambda name: python_module(formula())[f"ssm_{name}"]
        ),
    }
    if ssm.order == 3:
        physical["formula, printed"] = lambda: printed(formula(), "A", AMPLITUDE, from_backbone)
    more = {
        "Python": code(run_python, ssm),
        "rewritten": other,
        "saved, at": lambda: from_coefficients(saved(ssm).at(values)),
        "at, at": lambda: from_coefficients(half().at({k: values[k] for k in half().parameters})),
        "at, saved, lambdify": lambda: lambdified(saved(half()), values),
        "at, Python": lambda: code(run_python, half())(),
    }
    # Each model takes the two main routes and two of each other kind.
    found = {
        "at": lambda: from_coefficients(ssm.at(values)),
        "lambdify": lambda: lambdified(ssm, values),
        **dict(rng.sample(sorted(more.items()), 2)),
        **dict(rng.sample(sorted(shown.items()), 2)),
        **dict(rng.sample(sorted(physical.items()), 2 * (len(ssm.z) == 2))),
    }
    if seed % 20 == 3 and shutil.which("gcc"):
        found["C"] = code(run_c, ssm)
    if seed % 40 == 7 and shutil.which("octave"):
        found["Octave"] = code(run_octave, ssm)
    return found


def check(seed, folder):
    """What came of one model, and a line for each disagreement."""
    case, answers = random_case(seed), {}
    with warnings.catch_warnings(action="ignore"):
        try:
            model = Model.from_equations(case.equations(), nominal=case.nominal)
            ssm = compute_ssm(model, **case.options)
        except SymssmError:
            return "no manifold at the nominal values", []

        @cache
        def eigenvalue():
            found = followed(case, model.modes()[case.options["mode"] - 1].eigenvalue)
            return getattr(answers["at"], "eigenvalue", None) if found is None else found

        for name, route in routes(case, seed, ssm, folder, eigenvalue).items():
            try:
                answers[name] = route()
            except SymssmError as error:
                answers[name] = str(error)
        given = {name: x for name, x in answers.items() if isinstance(x, Answer)}
        if not given:
            return "refused by every route", []
        outcome, faults = "answered by every route", []
        for name in sorted(answers.keys() - given.keys()):
            # `at` may run the recurrence again where a formula's assumption fails.
            if "assume" in answers[name]:
                outcome = "answered by some routes, while others name an assumption"
            elif NO_PART in answers[name]:
                outcome = "answered by some routes, while others find too little of x1 in the mode"
            elif answers[name] == UNREAL:
                outcome = "answered by some routes, while a displayed formula has no real value"
            elif answers[name] != "nan":
                faults.append(f"{name} refuses what {next(iter(given))} gives: {answers[name]}")
            elif outcome == "answered by every route":
                outcome = "answered, but beyond the doubles of generated code"
        if eigenvalue() is not None:
            return outcome, faults + disagreements(case, ssm, given, eigenvalue())
        # No route says which mode this is, but all must give the same one.
        modes = Model.from_equations(case.equations(case.values)).modes()
        options = (disagreements(case, ssm, given, mode.eigenvalue) for mode in modes)
        return outcome, faults + min(options, key=len)


def disagreements(case, ssm, given, eigenvalue):
    try:
        result = fresh(case, ssm, eigenvalue)
        right = {False: from_coefficients(result)}
        if any(x.backbone for x in given.values()):
            right[True] = from_formula(result.backbone_formula("x1"), {})
    except SymssmError as error:
        if NO_PART not in str(error):
            return [f"{name} answers, but not a fresh run: {error}" for name in given]
        right = {x.backbone: x for x in reversed(given.values())}  # they must still agree
    pairs = ((name, x, right[x.backbone]) for name, x in given.items())
    return [f"{name} gives {x}, a fresh run {y}" for name, x, y in pairs if not y.matches(x)]


def main(first, last):
    outcomes = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, last):
            try:
                outcome, faults = check(seed, Path(folder))
            except Exception as error:
                faults = [f"raw {error!r}"[:300]]
            outcomes["disagreement" if faults else outcome] += 1
            if faults:
                print(f"seed {seed}: {random_case(seed)}", *faults, sep="\n  ", flush=True)
            if (seed + 1) % 50 == 0 or seed + 1 == last:
                print(f"up to seed {seed}: {dict(outcomes)}", flush=True)
    return outcomes["disagreement"] > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
