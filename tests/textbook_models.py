"""Undamped models whose first mode has the frequency omega + square·A², by harmonic balance.

A is the first harmonic of x1. A person needs no more `operations` and `steps` for the formula.
"""

from typing import NamedTuple


class Case(NamedTuple):
    equations: list[str]
    values: dict[str, str]
    omega: str
    square: str
    operations: int
    steps: int


CASES = {
    "absorber": Case(
        [
            "m1*x1'' + k1*x1 + k2*(x1 - x2) + kappa*(x1 - x2)^3",
            "m2*x2'' + k2*(x2 - x1) + kappa*(x2 - x1)^3",
        ],
        {"m1": "1", "m2": "1/5", "k1": "1", "k2": "3/10", "kappa": "2"},
        "0.8495687151063610028779318",
        "0.3747252919631611850171160",
        53,
        5,
    ),
    "quadratic absorber": Case(
        ["m1*x1'' + k1*x1 + k2*(x1 - x2) + g*x1^2 + h*x1^3", "m2*x2'' + k2*(x2 - x1)"],
        {"m1": "1", "m2": "1/5", "k1": "1", "k2": "3/10", "g": "1/2", "h": "2"},
        "0.8495687151063610028779318",
        "0.4554951514996461758491612",
        96,
        7,
    ),
    "chain": Case(
        [
            "m1*x1'' + k1*x1 + k2*(x1 - x2) + kappa*x1^3",
            "m2*x2'' + k2*(x2 - x1) + k3*(x2 - x3)",
            "m3*x3'' + k3*(x3 - x2)",
        ],
        {"m1": "1", "m2": "2", "m3": "3/2", "k1": "3", "k2": "2", "k3": "1", "kappa": "2"},
        "0.5093917914282037789223562",
        "0.04227699585336015739024681",
        76,
        13,
    ),
    "double pendulum": Case(
        [
            "(m1 + m2)*l1^2*x1'' + m2*l1*l2*(x2''*cos(x1 - x2) + x2'^2*sin(x1 - x2))"
            " + (m1 + m2)*g*l1*sin(x1)",
            "m2*l2^2*x2'' + m2*l1*l2*(x1''*cos(x1 - x2) - x1'^2*sin(x1 - x2)) + m2*g*l2*sin(x2)",
        ],
        {"m1": "2", "m2": "1", "l1": "1", "l2": "7/10", "g": "981/100"},
        "2.689903731908695577985244",
        "-0.2149623698065438132649557",
        102,
        5,
    ),
    "two modes": Case(
        ["x1'' + w1^2*x1 + g1*x1^2 + 2*g2*x1*x2 + h*x1^3", "x2'' + w2^2*x2 + g2*x1^2"],
        {"w1": "1", "w2": "27/10", "g1": "1/2", "g2": "1", "h": "2"},
        "1.000000000000000000000000",
        "0.5012583857639019183542430",
        76,
        9,
    ),
}
