"""The part of `SSM` that gives numbers: functions, backbones and checks."""

from symssm.ssm.formulas import Formulas


class Numerics(Formulas):
    pass
