"""The part of `SSM` that shows it, and writes it as LaTeX and code."""

from symssm.ssm.formulas import Formulas


class Exports(Formulas):
    pass
