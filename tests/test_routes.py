"""A sample of the seeded models in routes.py."""

import pytest

from routes import check, random_case


@pytest.mark.parametrize(
    "seed", [0, 1, 2, 11, *(pytest.param(k, marks=pytest.mark.slow) for k in range(20, 40))]
)
def test_every_route_gives_what_a_fresh_computation_gives(seed, tmp_path):
    _, faults = check(seed, tmp_path)
    assert faults == [], str(random_case(seed))
