import csv

import numpy as np
import pytest

from symssm.storage.csv import write_csv


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_doubles_and_names_survive(tmp_path):
    values = np.array([1 / 3, -1e-300, 2.0**70])
    write_csv(tmp_path / "a.csv", [('θ, "x"', values), ("k", range(3))])
    header, *rows = read(tmp_path / "a.csv")
    assert header == ['θ, "x"', "k"]
    assert [(float(a), int(b)) for a, b in rows] == list(zip(values, range(3), strict=True))


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@x", "\tx", "\rx", "  =x"])
def test_a_name_is_never_a_formula(tmp_path, name):
    write_csv(tmp_path / "a.csv", [(name, [-1.0])])
    assert read(tmp_path / "a.csv") == [["'" + name], ["-1.0"]]
