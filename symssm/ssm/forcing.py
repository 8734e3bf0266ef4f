"""The part of `SSM` that gives the response to a periodic force."""

from symssm.ssm.formulas import Formulas


class Forcing(Formulas):
    pass
