"""Undamped systems from the textbooks, with symbolic parameters."""

from symssm.ssm.model import Model


def pendulum() -> Model:
    """A point mass on a rod of length l, under gravity g.

    Examples
    --------
    >>> pendulum().K
    Matrix([[g/l]])
    """
    return Model.from_equations("theta'' + g/l*sin(theta) = 0", {"g": 9.81, "l": 1})


def double_pendulum() -> Model:
    """A mass m2 that hangs from a mass m1, on rods of length l. Both angles are from the vertical.

    Examples
    --------
    >>> double_pendulum().coordinates
    ('theta1', 'theta2')
    """
    equations = """
        d = theta1 - theta2
        (m1 + m2)*l*theta1'' + m2*l*cos(d)*theta2'' + m2*l*sin(d)*theta2'^2
            + (m1 + m2)*g*sin(theta1) = 0
        l*theta2'' + l*cos(d)*theta1'' - l*sin(d)*theta1'^2 + g*sin(theta2) = 0
    """
    return Model.from_equations(equations, {"m1": 1, "m2": 1, "l": 1, "g": 9.81})


def spring_pendulum() -> Model:
    """A mass m that swings on a spring k. At rest the spring's length is l, and r is its stretch.

    Examples
    --------
    >>> spring_pendulum().coordinates
    ('theta', 'r')
    """
    equations = """
        (l + r)*theta'' + 2*r'*theta' + g*sin(theta) = 0
        r'' + k/m*r - (l + r)*theta'^2 + g*(1 - cos(theta)) = 0
    """
    return Model.from_equations(equations, {"m": 1, "k": 64, "l": 1, "g": 9.81})


def pendulum_absorber() -> Model:
    """A pendulum of mass m2 and length l, on a mass m1 that slides sideways against a spring k.

    Examples
    --------
    >>> pendulum_absorber().coordinates
    ('x', 'theta')
    """
    equations = """
        (m1 + m2)*x'' + m2*l*cos(theta)*theta'' - m2*l*sin(theta)*theta'^2 + k*x = 0
        l*theta'' + cos(theta)*x'' + g*sin(theta) = 0
    """
    return Model.from_equations(equations, {"m1": 1, "m2": 0.2, "k": 12, "l": 1, "g": 9.81})


def autoparametric_absorber() -> Model:
    """A pendulum of mass m2 and length l, on a mass m1 that moves up and down on a spring k.

    Examples
    --------
    >>> autoparametric_absorber().coordinates
    ('theta', 'y')
    """
    equations = """
        l*theta'' + (g + y'')*sin(theta) = 0
        (m1 + m2)*y'' + k*y + m2*l*(sin(theta)*theta'' + cos(theta)*theta'^2) = 0
    """
    return Model.from_equations(equations, {"m1": 1, "m2": 0.2, "k": 75, "l": 1, "g": 9.81})


def vibration_absorber() -> Model:
    """A mass m1 on a spring k1, with an absorber m2 on a spring k2 that has a cubic part kappa.

    Examples
    --------
    >>> sorted(vibration_absorber().parameters)
    ['k1', 'k2', 'kappa', 'm1', 'm2']
    """
    equations = """
        m1*x1'' + k1*x1 + k2*(x1 - x2) + kappa*(x1 - x2)^3 = 0
        m2*x2'' + k2*(x2 - x1) + kappa*(x2 - x1)^3 = 0
    """
    return Model.from_equations(equations, {"m1": 1, "m2": 0.1, "k1": 1, "k2": 0.1, "kappa": 0.01})


def quarter_car() -> Model:
    """A body m1 and a wheel m2. The suspension's force is k1 u + a u² + b u³, and the tyre is k2.

    Examples
    --------
    >>> quarter_car().coordinates
    ('x1', 'x2')
    """
    equations = """
        f(u) = k1*u + a*u^2 + b*u^3
        m1*x1'' + f(x1 - x2) = 0
        m2*x2'' - f(x1 - x2) + k2*x2 = 0
    """
    nominal = {"m1": 300, "m2": 40, "k1": 20_000, "k2": 180_000, "a": 30_000, "b": 400_000}
    return Model.from_equations(equations, nominal)


def rotating_hoop() -> Model:
    """A bead at the bottom of a hoop of radius r that spins about the vertical at the rate Omega.

    Examples
    --------
    >>> rotating_hoop().K
    Matrix([[-Omega**2 + g/r]])
    """
    equation = "theta'' + g/r*sin(theta) - Omega^2*sin(theta)*cos(theta) = 0"
    return Model.from_equations(equation, {"g": 9.81, "r": 1, "Omega": 1})


def rotating_parabola() -> Model:
    """A bead on the wire z = p x², which spins about the vertical at the rate Omega.

    Examples
    --------
    >>> rotating_parabola().K
    Matrix([[-Omega**2 + 2*g*p]])
    """
    equation = "(1 + 4*p^2*x^2)*x'' + 4*p^2*x*x'^2 + (2*g*p - Omega^2)*x = 0"
    return Model.from_equations(equation, {"g": 9.81, "p": 0.5, "Omega": 1})


def taut_string() -> Model:
    """A mass m that moves across two springs k. At rest each has the length l and the tension T.

    Examples
    --------
    >>> taut_string().K
    Matrix([[2*T/l]])
    """
    equation = "m*x'' + 2*(T + k*(sqrt(l^2 + x^2) - l))*x/sqrt(l^2 + x^2) = 0"
    return Model.from_equations(equation, {"m": 1, "k": 10, "l": 1, "T": 1})


def cable() -> Model:
    """A sagging cable, in one half sine wave z out of its plane and one y in it.

    omega0 is the frequency of the taut string. With the span l, the sag d, the axial stiffness EA
    and the mass mu per length, s = 32 d/π³ and a = π⁴ EA/(4 mu l⁴).

    Examples
    --------
    >>> cable().K[1, 1]
    2*a*s**2 + omega0**2
    """
    equations = """
        stretch = 2*s*y + y^2 + z^2
        z'' + omega0^2*z + a*stretch*z = 0
        y'' + omega0^2*y + a*stretch*(s + y) = 0
    """
    return Model.from_equations(equations, {"omega0": 1, "a": 1, "s": 0.6})


def shallow_arch() -> Model:
    """A hinged arch in the shape of a half sine wave of rise r, which vibrates in that shape.

    Lengths are in radii of gyration, and the straight beam has the frequency 1.

    Examples
    --------
    >>> shallow_arch().K
    Matrix([[r**2/2 + 1]])
    """
    return Model.from_equations("q'' + q + (r + q)*(2*r*q + q^2)/4 = 0", {"r": 2})


def buckled_beam() -> Model:
    """A hinged beam under p times its buckling load, about its buckled shape q = 2√(p − 1).

    Lengths are in radii of gyration, and the unloaded beam has the frequency 1.

    Examples
    --------
    >>> buckled_beam().K
    Matrix([[2*p - 2]])
    """
    equation = "q'' + (1 - p)*q + q^3/4 = 0"
    return Model.from_equations(equation, {"p": 2}, equilibrium={"q": "2*sqrt(p - 1)"})


def cantilever() -> Model:
    """One mode of an inextensible cantilever, with nonlinear inertia alpha and curvature beta.

    Examples
    --------
    >>> sorted(cantilever().parameters)
    ['alpha', 'beta', 'omega0']
    """
    equation = "q'' + omega0^2*q + alpha*(q^2*q'' + q*q'^2) + beta*q^3 = 0"
    return Model.from_equations(equation, {"omega0": 3.516, "alpha": 4.597, "beta": 40.44})


def rotor() -> Model:
    """A spinning disc that tilts by x and y against a stiffness k with a cubic part kappa.

    J is its moment of inertia about a diameter, and G its angular momentum. Mode 1 is the
    backward whirl, and mode 2 the forward one.

    Examples
    --------
    >>> rotor().C
    Matrix([
    [ 0, G],
    [-G, 0]])
    """
    equations = """
        J*x'' + G*y' + k*x + kappa*(x^2 + y^2)*x = 0
        J*y'' - G*x' + k*y + kappa*(x^2 + y^2)*y = 0
    """
    return Model.from_equations(equations, {"J": 1, "G": 0.5, "k": 1, "kappa": 0.5})


def electrostatic_resonator() -> Model:
    """A plate on a spring, which a constant voltage has drawn across the share x0 of its gap.

    Without the voltage its frequency is 1. It pulls in at x0 = 1/3.

    Examples
    --------
    >>> electrostatic_resonator().at(x0="1/5").K
    Matrix([[1/2]])
    """
    equation = "x'' + x = x0*(1 - x0)^2/(1 - x)^2"
    return Model.from_equations(equation, {"x0": 0.1}, equilibrium={"x": "x0"})
