"""How near each monomial's rate s = Σ mλ comes to each eigenvalue, and the spectral quotients."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import floor

import numpy as np
import sympy as sp

from symssm.spectrum.spectrum import DOUBTFUL, Mode, Spectrum

_NEAR_RATIO = 0.05  # the relative detuning up to which an internal resonance is detected
_RATIO_TERMS = 4  # 1:1, 1:2, 1:3, and sums of up to three frequencies

Branch = tuple[Mode, bool]  # one eigenvalue: a mode, and whether it is the conjugate


@dataclass(frozen=True)
class Resonance:
    """A monomial whose rate comes close to an eigenvalue, at the nominal values.

    Attributes
    ----------
    kind
        "inner" if the eigenvalue is a master's, else "outer".
    exponents
        The monomial: one exponent for each reduced coordinate.
    eigenvalue, mode
        The eigenvalue, and the number of its mode.
    closeness
        The measure I of Ponsioen et al. (2018), from 0 (exact) to 1.
    kept
        Whether the monomial stays in that eigenvalue's row of R.
    """

    kind: str
    exponents: tuple[int, ...]
    eigenvalue: complex
    mode: int
    closeness: float
    kept: bool


def branches(modes: Sequence[Mode]) -> list[Branch]:
    return [(mode, flip) for mode in modes for flip in (False, True)[: 1 + mode.oscillates]]


def eigenvalue(branch: Branch) -> complex:
    return branch[0].eigenvalue.conjugate() if branch[1] else branch[0].eigenvalue


def detuning(
    spectrum: Spectrum, inner: Sequence[Branch], exponents: Sequence[int], target: Branch
) -> complex:
    """s - λ for one monomial, which is 0 only in an exact resonance."""
    terms = [(power, *branch) for power, branch in zip(exponents, inner, strict=True)]
    return spectrum.combination([*terms, (-1, *target)])


def gaps(
    spectrum: Spectrum, inner: Sequence[Branch], exponents: np.ndarray
) -> Iterator[tuple[Branch, np.ndarray]]:
    """Each eigenvalue with |s - λ| for all monomials. Those below degree two get infinity."""
    values = np.array([eigenvalue(branch) for branch in inner])
    rates, sizes, linear = exponents @ values, exponents @ abs(values), exponents.sum(axis=1) < 2
    for target in branches(spectrum.modes):
        gap = np.where(linear, np.inf, abs(rates - eigenvalue(target)))
        for i in np.flatnonzero(gap <= DOUBTFUL * sizes).tolist():
            gap[i] = abs(detuning(spectrum, inner, exponents[i].tolist(), target))
        yield target, gap


def closeness(
    gap: np.ndarray, inner: Sequence[Branch], exponents: np.ndarray, target: Branch
) -> np.ndarray:
    """I = |⟨c, v⟩| / (‖c‖‖v‖), with c = (exponents, -1) and v = (master eigenvalues, λ)."""
    size = np.linalg.norm([eigenvalue(branch) for branch in (*inner, target)])
    return gap / (np.sqrt((exponents**2).sum(axis=1) + 1) * (size or 1))


def spectral_quotient(
    spectrum: Spectrum, masters: Sequence[Mode], others: Sequence[Mode]
) -> int | None:
    """Int[fastest decay among `others` / slowest among `masters`], exactly at whole ratios.

    Growth takes the place of decay if all masters grow. None if they do neither, or if
    doubles do not tell how fast.
    """
    signs = {np.sign(mode.eigenvalue.real) for mode in masters}
    if signs not in ({-1}, {1}) or any(map(spectrum.decay_is_noise, masters)):
        return None
    sign = signs.pop()
    if not others:
        return 0
    slow = min(masters, key=lambda mode: sign * mode.eigenvalue.real)
    fast = max(others, key=lambda mode: sign * mode.eigenvalue.real)
    ratio = fast.eigenvalue.real / slow.eigenvalue.real
    if not np.isfinite(ratio):
        return None
    whole = round(ratio)
    if abs(ratio - whole) > DOUBTFUL * abs(ratio):
        return max(0, floor(ratio))
    pairs = ((weight, mode) for weight, mode in ((1, fast), (-whole, slow)))
    excess = spectrum.combination((w, mode, flip) for w, mode in pairs for flip in (False, True))
    return max(0, whole - int(sign * excess.real < 0))


def detect_harmonics(frequencies: Sequence[float], order: int) -> tuple[np.ndarray, list[str]]:
    """Integer rows H whose null space is the near internal resonances, and these in words.

    Without any, H is the identity.
    """
    omega, count = np.array(frequencies), len(frequencies)
    candidates = []
    for terms in range(2, min(_RATIO_TERMS, order + 1) + 1):
        for group in combinations_with_replacement(range(2 * count), terms):
            signed = np.bincount(group, minlength=2 * count).reshape(2, count)
            k = signed[0] - signed[1]
            if abs(k).sum() == terms and np.gcd.reduce(k) == 1 and k[k != 0][0] > 0:
                off = abs(k @ omega) / (abs(k) @ omega / 2)
                candidates += [(off, k.tolist())] if off < _NEAR_RATIO else []
    harmonics = np.eye(count, dtype=int)
    relations: list[list[int]] = []
    for _, k in sorted(candidates):
        if (harmonics @ k).any() and (basis := sp.Matrix([*relations, k]).nullspace()):
            rows = np.array([list(v * sp.ilcm(1, *(x.q for x in v))) for v in basis], dtype=int)
            fitted = rows.T @ np.linalg.lstsq(rows.T, omega, rcond=None)[0]
            # Each may be near while all together are not.
            if (abs(fitted - omega) < _NEAR_RATIO * omega).all():
                harmonics, relations = rows, [*relations, k]
    return harmonics, [_relation(k) for k in relations]


def _relation(k: Sequence[int]) -> str:
    """A template with a field for each mode's number."""
    sides = [
        " + ".join(
            f"{abs(w) if abs(w) > 1 else ''}ω{{{j}}}" for j, w in enumerate(k) if w * sign > 0
        )
        for sign in (1, -1)
    ]
    return " ≈ ".join(sides)
