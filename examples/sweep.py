"""Approach an outer resonance with proven digits, in parallel.

python examples/sweep.py          # on a process pool
python examples/sweep.py --dask   # on a local Dask cluster; needs pip install ".[dask]"
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor

import symssm

EXPONENTS = [5, 10, 20, 50, 100, 200]


def manifold(model):
    warnings.simplefilter("ignore", symssm.ResonanceWarning)  # the resonance is our subject
    return symssm.compute_ssm(model, order=9, digits=50)


def sweep(executor):
    """Models go out and results come back by pickling, so any executor will do."""
    outer = symssm.gallery.shaw_pierre("outer").at(k=1, c=0.4, kappa=0.5)
    models = [outer.at(k2=f"4 + 1e-{n}") for n in EXPONENTS]
    print("k2 - 4   real part of the z^3 coefficient of x1")
    for n, ssm in zip(EXPONENTS, executor.map(manifold, models), strict=True):
        print(f"1e-{n:<5} {ssm.W_coefficients[3, 0][0].as_real_imag()[0]}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dask", action="store_true", help="use a Dask cluster on this computer")
    if not parser.parse_args().dask:
        with ProcessPoolExecutor(2) as pool:
            sweep(pool)
        return
    from dask.distributed import Client

    # One thread for each worker, because flint's precision is shared within a process.
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, **local) as client:
        sweep(client.get_executor())


if __name__ == "__main__":
    main()
