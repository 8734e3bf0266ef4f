"""Seeded forced models, and how far their curves on the SSM are from the full system's.

`python tests/forced_models.py 200` prints the figures of docs/forced-response.md, and with a
further argument `pade` those of the continued curves.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np

from symssm import Model, SymssmWarning, compute_ssm, periodic_response


def forced_model(seed):
    """A model of one to three coordinates, a force, and an order."""
    rng = np.random.default_rng(seed)
    names = ["x", "y", "v"][: rng.choice([1, 2, 2, 3])]
    frequencies, ratio = [1, *rng.uniform(1.6, 4.5, len(names) - 1)], rng.uniform(0.004, 0.03)
    equations = []
    for name, w in zip(names, frequencies, strict=True):
        terms = [f"{name}'' + {2 * ratio * w * w:.4f}*{name}' + {w * w:.3f}*{name}"]
        terms += [f"{rng.uniform(-0.2, 0.2):.2f}*{other}" for other in names if other != name]
        for degree in rng.choice([2, 3, 3, 3, 4, 5, 7], rng.integers(1, 4)):
            factors = rng.choice([*names, "x", "x", "x'"], degree)
            # Terms that are odd in the velocity damp, so they are kept as small as the damping.
            size = 0.1 if (factors == "x'").sum() % 2 else 1
            terms.append(f"{size * rng.uniform(-1, 1):.3f}*{'*'.join(factors)}")
        equations.append(" + ".join(terms))
    force = {"x": round(2 * ratio * rng.uniform(0.05, 0.5), 6)}
    return Model.from_equations(equations), force, int(rng.choice([3, 5, 7, 9]))


def outcome(seed, pade=False):
    """The largest relative error of a coordinate's peak, and whether a warning came."""
    model, force, order = forced_model(seed)
    if pade:
        force, order = {"x": 3 * force["x"]}, 15
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SymssmWarning)
        ssm = compute_ssm(model, order=order)
        caught.clear()
        curve = ssm.forced_response(force, pade=pade)
        warned = bool(caught)
        low, high = curve.omega.min(), curve.omega.max()
        top = curve.amplitude("x").max()
        full = periodic_response(
            model, force, (0.97 * low, 1.03 * high), max_amplitude=max(2, 1.5 * top), start=curve
        )
        # Far from the equilibrium the full system may have orbits that are on no manifold.
        near = [branch for branch in full.branches if branch.amplitude("x").min() < top]
        full = replace(full, branches=tuple(near))
        ours, true = np.array([[c.peak(x)[1] for x in model.coordinates] for c in (curve, full)])
    # A coordinate that stays at rest has only round-off.
    return float((abs(ours - true) / np.maximum(true, 1e-12 * top)).max()), warned


if __name__ == "__main__":
    outcomes = (outcome(seed, "pade" in sys.argv) for seed in range(int(sys.argv[1])))
    errors, warned = map(np.array, zip(*outcomes, strict=True))
    print(f"off by more than 3%: {(errors > 0.03).sum()}, warned: {warned[errors > 0.03].sum()}")
    print(f"within 1%: {(errors < 0.01).sum()}, warned: {warned[errors < 0.01].sum()}")
    print(f"largest error without a warning: {errors[~warned].max():.2%}")
