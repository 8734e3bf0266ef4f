"""The part of `SSM` that draws."""

from symssm.ssm.numerics import Numerics


class Pictures(Numerics):
    pass
