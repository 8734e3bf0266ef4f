"""The plan of a series: decided at 0, for modes that are numbered at the nominal values."""

from dataclasses import replace

from symssm.errors import ModeError
from symssm.expansion.masters import check_numbers, eigenvalue_text
from symssm.expansion.options import Options
from symssm.expansion.plan import Plan, make_plan, nominal_spectrum, renumbered
from symssm.expansion.small import Small, follow_to_zero
from symssm.model.names import listing
from symssm.model.system import System
from symssm.spectrum.spectrum import Spectrum


def series_plan(system: System, options: Options, small: Small) -> Plan:
    """The plan at 0, for the modes that have these numbers at the nominal values."""
    nominal, spectrum = (nominal_spectrum(s, options) for s in (system, small.leading))
    check_numbers(nominal, options.modes)
    small, options, spectrum = numbered(small, options, nominal, spectrum)
    where = f"With {listing(map(str, small.symbols))} at 0"
    chosen = {
        n: [m for m in spectrum.modes if n in small.labels[m.number - 1]] for n in options.modes
    }
    for number, modes in chosen.items():
        if not modes:
            raise ModeError(
                f"{where}, mode {number} is gone or cannot be followed, so it has no series. "
                "Choose another mode, or give nominal values nearer to 0."
            )
        copies = [m for m in spectrum.modes if any(m.root is own.root for own in modes)]
        needed = {n for mode in copies for n in small.labels[mode.number - 1] or [mode.number]}
        if missing := needed - chosen.keys():
            kind = "the repeated eigenvalue" if len(copies) > 1 else "the complex eigenvalue"
            larger = tuple(sorted({*chosen, *missing}))
            raise ModeError(
                f"{where}, mode {number} shares {kind} {eigenvalue_text(modes[0].eigenvalue)} with "
                f"mode {min(missing)}, so it has no series of its own. Take the larger manifold "
                f"with mode={larger}."
            )
    pairs = zip(chosen.values(), options.normalisations, strict=True)
    masters = {mode.number: normalisation for modes, normalisation in pairs for mode in modes}
    options = replace(options, modes=tuple(masters), normalisations=tuple(masters.values()))
    return replace(make_plan(small.leading, options, spectrum), system=system, small=small)


def numbered(
    small: Small, options: Options, nominal: Spectrum, leading: Spectrum
) -> tuple[Small, Options, Spectrum]:
    """With the modes at 0 in the order of the nominal ones that become them."""
    labels = dict(enumerate(follow_to_zero(small, nominal, leading, options.modes), 1))
    order = sorted((k for k in labels if labels[k]), key=labels.__getitem__)
    for k in (k for k in labels if not labels[k]):  # these fill the gaps
        gaps = (i for i, other in enumerate(order) if labels[other] and labels[other][0] > i + 1)
        order.insert(next(gaps, len(order)), k)
    small = replace(small, labels=tuple(map(labels.__getitem__, order)))
    first = () if order == sorted(order) else tuple(order)
    return small, replace(options, numbering=first), renumbered(leading, first)
