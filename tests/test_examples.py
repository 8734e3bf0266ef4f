"""The notebooks and scripts in examples/ run."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

import figures

EXAMPLES = Path(__file__).parents[1] / "examples"
NOTEBOOKS = pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.ipynb")), ids=lambda p: p.stem)


def run(script, *arguments):
    command = [sys.executable, EXAMPLES / script, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def pictures(notebook):
    outputs = (output for cell in notebook["cells"] for output in cell.get("outputs", ()))
    return sum("image/png" in output.get("data", ()) for output in outputs)


@NOTEBOOKS
def test_a_notebook_is_stored_with_its_outputs(path):
    notebook = json.loads(path.read_text(encoding="utf-8"))
    code = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    assert all(output["output_type"] != "error" for cell in code for output in cell["outputs"])
    assert pictures(notebook) >= 2


@pytest.mark.slow
@NOTEBOOKS
def test_a_notebook_runs(path, tmp_path, monkeypatch):
    nbformat, nbclient = map(pytest.importorskip, ("nbformat", "nbclient"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, 4)
    stored = pictures(notebook)
    nbclient.execute(notebook, cwd=str(tmp_path))
    assert pictures(notebook) == stored


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--dask"]], ids=["processes", "dask"])
def test_the_sweep(flags):
    if flags:
        pytest.importorskip("dask.distributed")
    rows = dict(line.split() for line in run("sweep.py", *flags).splitlines()[1:])
    # The coefficient is a constant less 1/(8 (k2 - 4)).
    decimals = figures.OUTER_W30["4.005"][0].split(".")[1]
    assert rows["1e-5"].startswith(f"-12499.{decimals[:40]}")
    assert float(rows["1e-200"]) == -1.25e199


@pytest.mark.slow
def test_the_paper_is_reproduced(tmp_path):
    run("reproduce_paper.py", tmp_path, "--beam-angles", "1")
    with (tmp_path / "values.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    differing = [row["printed"] for row in rows if row["note"]]
    assert len(rows) == 75
    assert differing == ["-3.0348e-9", "0.099097", "-0.000020843", "-2.8625e-6"]
    assert len(list(tmp_path.glob("*.png"))) == 15
