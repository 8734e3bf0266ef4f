"""Recompute section 7 of Ponsioen, Pedergnana and Haller, J. Sound Vib. 420 (2018) 269-295.

    python examples/reproduce_paper.py FOLDER

Prints each value that the paper prints beside ours, and writes that table, the polynomials in
LaTeX and the result figures into the folder.
"""

import argparse
import csv
import warnings
from decimal import Decimal
from pathlib import Path

import matplotlib.pyplot as plt
import sympy as sp

import symssm

# The paper's values, as printed. Series go by rising power of rho.
PRINTED = {
    "mode 1": {
        "rho_dot": "-0.015 0 -0.00079121 -0.0012708 0.0090446 -0.03569 0.12918 -0.45878",
        "frequency": "0.99989 0.37504 -0.60592 1.1713 -2.5137 5.7885 -14.01 35.159",
        "closeness": "0.00707 0.00926 0.01019 0.01069 0.01100 0.01121 0.01136",
        "sigma_in, sigma_out": "1 3",
        "max x1, x2 at rho = 0.35": "0.66 0.71",
    },
    "mode 2": {
        "rho_dot": "-0.045 0 0.016267 0.02614 0.015714 -0.012768 -0.03437 -0.0308",
        "frequency": "1.7315 0.21658 0.19904 0.14858 0.072849 0.017657 0.004087 -0.011824",
        "closeness": "0.01225 0.01604 0.01765 0.01852 0.01905 0.01941 0.01967",
        "sigma_in, sigma_out": "1 0",
        "max x1, x2 at rho = 0.35": "0.73 0.66",
    },
    "outer": {
        "eigenvalues, Re and Im": "-0.2 0.9798 -0.6 2.9411",
        "closeness": "0.000162",
        "sigma_in, sigma_out": "1 3",
    },
    "beam": {
        "eigenvalue, Re and Im": "-0.02286 11.03",
        "rho_dot": "-0.022856 -0.00017033 -4.9542e-6 8.5365e-8 -3.0348e-9",
        "frequency": "11.027 0.099097 -0.000020843 -2.8625e-6 1.729e-7",
        "spectral ratio": "50",
        "tip deflection at rho = 1.5": "160",
    },
}


def panels(count, **options):
    return plt.subplots(
        1, count, figsize=(5.5 * count, 4.5), layout="constrained", subplot_kw=options
    )[1]


def save(ax, path):
    ax.figure.savefig(path, dpi=150)
    plt.close(ax.figure)


def polynomials(ssm, path):
    path.write_text(ssm.latex(digits=5), encoding="utf-8")
    rho_dot, frequency = (sp.Poly(e, ssm.rho).all_coeffs() for e in (ssm.rho_dot, ssm.frequency))
    return {"rho_dot": rho_dot[-2::-2], "frequency": frequency[::-2]}


def parts(modes):
    return [part for mode in modes for part in (mode.eigenvalue.real, mode.eigenvalue.imag)]


def modal_views(ssm, rho, pair, path):
    mode, other = ssm.mode, 3 - ssm.mode
    for ax, part in zip(panels(2, projection="3d"), ("Re", "Im"), strict=True):
        names = [f"Re q{mode}", f"Im q{mode}", f"{part} q{other}"]
        ssm.plot_manifold(rho, names, trajectories=pair, ax=ax)
    save(ax, path)


def inner(folder, mode, force, omega):
    model = symssm.gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)
    ssm = symssm.compute_ssm(model, mode, order=15, delta=0.05)
    save(ssm.plot_errors(0.35, 0.01), folder / f"mode{mode}_errors.png")
    modal_views(ssm, 0.35, ssm.trajectories(0.35, 1), folder / f"mode{mode}_manifold.png")

    ax = ssm.plot_backbones(0.39, "x1", orders=[3, 15])
    forced = symssm.periodic_response(model, {"x1": force}, omega=omega)
    forced.plot(ax, coordinate="x1", color="black", label=f"forced, {force} N")
    limit = symssm.conservative_backbone(model, mode, max_amplitude=0.78, coordinate="x1")
    limit.plot(ax, coordinate="x1", color="magenta", linewidth=0.8, label="conservative")
    ax.legend()
    save(ax, folder / f"mode{mode}_backbone.png")

    kept = [r.closeness for r in ssm.resonances if r.kind == "inner" and r.eigenvalue.imag > 0]
    return polynomials(ssm, folder / f"mode{mode}.tex") | {
        "closeness": kept,
        "sigma_in, sigma_out": [ssm.sigma_in, ssm.sigma_out],
        "max x1, x2 at rho = 0.35": [ssm.backbone(0.35, x).amplitude[-1] for x in ("x1", "x2")],
    }


def outer(folder):
    model = symssm.gallery.shaw_pierre("outer").at(k=1, k2=4.005, c=0.4, kappa=0.5)
    with warnings.catch_warnings(action="ignore", category=symssm.ResonanceWarning):
        ssm = symssm.compute_ssm(model, order=15, delta=0.05)
    save(ssm.plot_errors(0.28, 0.01), folder / "outer_errors.png")
    modal_views(ssm, 0.28, (), folder / "outer_manifold.png")
    save(ssm.plot_fold(0.28), folder / "outer_fold.png")

    left, right = panels(2, projection="3d")
    on = [ssm.trajectories(rho, 3) for rho in (0.15, 0.13, 0.11)]
    off = [ssm.trajectories(0.15, 1, offset={"x2'": push}) for push in (-0.4, 0.4)]
    ssm.plot_manifold(0.15, ["x1", "x1'", "x2"], trajectories=on, ax=left)
    ssm.plot_manifold(0.15, ["x1", "x1'", "x2'"], trajectories=off, ax=right)
    save(right, folder / "outer_trajectories.png")
    return {
        "eigenvalues, Re and Im": parts(model.modes()),
        "closeness": [ssm.resonances[0].closeness],
        "sigma_in, sigma_out": [ssm.sigma_in, ssm.sigma_out],
    }


def beam(folder, angles):
    model = symssm.gallery.timoshenko_beam()
    ssm = symssm.compute_ssm(model, order=10, normalize=("unit", 850), digits=20)
    save(ssm.plot_errors(1.5, 0.2, angles, orders=[4, 6, 8, 10]), folder / "beam_errors.png")
    modal_views(ssm, 1.5, ssm.trajectories(1.5, 3, time=15), folder / "beam_manifold.png")
    off = ssm.trajectories(1.5, 3, time=15, offset={"u3": 1})
    modal_views(ssm, 1.5, off, folder / "beam_off_manifold.png")
    save(ssm.plot_spectrum(), folder / "beam_spectrum.png")

    # The paper's "300 N" does not fit its units. 1300 mN gives a peak near rho = 1.2.
    ax = ssm.backbone(1.3, "w3").plot(color="red", label="order 10")
    forced = symssm.periodic_response(model, {"w3": 1300}, omega=(10.9, 11.3))
    forced.plot(ax, coordinate="w3", color="black", label="forced, 1300 mN")
    limit = symssm.conservative_backbone(model, max_amplitude=139, coordinate="w3")
    limit.plot(ax, coordinate="w3", color="blue", linewidth=0.8, label="conservative")
    ax.legend()
    save(ax, folder / "beam_backbone.png")

    first, second, *_ = model.modes()
    return polynomials(ssm, folder / "beam.tex") | {
        "eigenvalue, Re and Im": parts([first]),
        "spectral ratio": [second.eigenvalue.real / first.eigenvalue.real],
        "tip deflection at rho = 1.5": [ssm.backbone(1.5, "w3").amplitude[-1]],
    }


def compare(example, ours):
    """A row for each printed value, marked if ours does not round to it."""
    for quantity, texts in PRINTED[example].items():
        for text, value in zip(texts.split(), map(float, ours[quantity]), strict=True):
            same = Decimal(value).quantize(Decimal(text)) == Decimal(text)
            yield example, quantity, text, f"{value:.8g}", "" if same else "differs"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--beam-angles",
        type=int,
        default=4,
        help="starting angles for the beam's invariance error: 4 by default, 50 in the paper",
    )
    arguments = parser.parse_args()
    folder = arguments.folder
    folder.mkdir(parents=True, exist_ok=True)
    examples = {
        "mode 1": lambda: inner(folder, 1, force=0.05, omega=(0.92, 1.12)),
        "mode 2": lambda: inner(folder, 2, force=0.2, omega=(1.6, 1.9)),
        "outer": lambda: outer(folder),
        "beam": lambda: beam(folder, arguments.beam_angles),
    }
    line = "{:8} {:28} {:>13} {:>15}  {}".format
    rows = [("example", "quantity", "printed", "symssm", "note")]
    print(line(*rows[0]))
    for example, run in examples.items():
        for row in compare(example, run()):
            rows.append(row)
            print(line(*row).rstrip(), flush=True)
    with (folder / "values.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


if __name__ == "__main__":
    main()
