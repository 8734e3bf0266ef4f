"""The command, run in this process."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.special import ellipk

import figures
import symssm
from reading import close, text_values
from symssm import compute_ssm, gallery
from symssm.cli import main

VALUES = "--set k=1,c=0.03,kappa=0.5"
DOCS = Path(__file__).parents[2] / "docs" / "command-line.md"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        assert main(shlex.split(line)) == code, capsys.readouterr().err
        return capsys.readouterr()

    return run


def test_the_demo_prints_the_closed_forms_and_the_papers_numbers(run):
    blocks = [b.replace("\n  ", "\n").strip() for b in run("demo").out.split("\n\n") if "rho'" in b]
    point = dict(zip(sp.symbols("k c kappa rho"), sp.sympify("3/2, 1/7, 2/3, 1/5"), strict=True))
    for mode in (1, 2):
        forms = [figures.CLOSED_FORMS[mode][name] for name in ("rho_dot", "frequency")]
        assert close(text_values(blocks[mode - 1], point), forms, point)
        numbers = re.findall(r"(-?) ?(\d+\.\d+)", blocks[mode + 1])
        printed = figures.PRINTED[mode]["rho_dot"] + figures.PRINTED[mode]["frequency"]
        assert [float(sign + text) for sign, text in numbers] == [x for x in printed if x]


def test_equations_a_file_and_a_gallery_name_agree(run):
    equation, nominal = "x'' + c*x' + k*x + κ*x^3 = 0", "k = 1, c = 0.03, kappa = 0.5"
    Path("my model.toml").write_text(
        f'equations = ["{equation}"]\nnominal = {{{nominal}}}', "utf-8"
    )
    typed = run(f'derive "{equation}" --nominal "{nominal}"').out
    assert typed == run("derive 'my model.toml'").out == run("derive Duffing").out
    assert "theta' = sqrt(4*k - c^2)/2 + 3*kappa*rho^2/sqrt(4*k - c^2)" in typed


def test_modes_lists_them_all_at_the_values_set(run):
    rows = [line.split() for line in run("modes chain:20 --set k=4,c=0").out.splitlines()[-20:]]
    exact = 4 * np.sin(np.arange(1, 21) * np.pi / 42)
    assert [float(row[-2]) for row in rows] == pytest.approx(exact, rel=1e-5)


def test_digits_are_those_of_the_reference(run):
    out = run(f"derive shaw-pierre --mode 2 {VALUES} --digits 50").out
    assert figures.COMPUTED_R[2][2, 1][1] in out and "50 proven digits" in out


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--mode 1,2", {"mode": (1, 2)}),
        ("--mode 1 --mode 2 --ratio 1:3", {"mode": (1, 2), "ratio": (1, 3)}),
        ("--delta 0", {"delta": 0}),
        ("--order 5", {"order": 5}),
        ("--style graph", {"style": "graph"}),
        ("--normalize x2,3", {"normalize": ("x2", 3)}),
        ("--form staged", {"form": "staged"}),
    ],
)
def test_each_option_reaches_the_computation(run, flags, options):
    out = run(f"derive shaw-pierre --format latex {flags}").out
    assert out == compute_ssm(gallery.shaw_pierre(), **options).latex()
    assert out != compute_ssm(gallery.shaw_pierre()).latex()


def test_latex_options(run):
    run(r"derive duffing --show W --coordinate x --name 'c=\mu' --width 21 --document -o a.tex")
    ssm = compute_ssm(gallery.duffing())
    assert Path("a.tex").read_text() == ssm.latex("x", names={"c": r"\mu"}, width=21, document=True)


def test_an_equilibrium(run):
    assert "theta' = 2 - " in run("derive \"x'' = 2*x - 2*x^3\" --equilibrium x=1").out


def test_a_text_file_in_any_notation(run):
    Path("a.tex").write_text("u = \\frac{x^3}{2} % a spring\n\t\\ddot x + kx + u = 0\n", "utf-16")
    typed = run('derive "d²x/dt² + k*x + u" "u = x^3/2" --nominal k=4').out
    assert run("derive a.tex --nominal k=4").out == typed and "3*rho^2/(4*omega)" in typed
    assert symssm.Model.load("a.tex").parameters.keys() == {"k"}


def test_a_constraint_as_flags_and_as_keys(run):
    bead = "(x'^2 + y'^2)/2 - y"
    Path("a.toml").write_text(
        f'lagrangian = "{bead}"\ncoordinates = ["x", "y"]\nconstraints = ["y = x^2/2"]'
    )
    Path("b.toml").write_text(
        """equations = ["x'' = -N*x", "y'' = N - 1", "y = x^2/2"]
        algebraic = ["N"]
        coordinates = ["x", "y"]
        equilibrium_near = {N = 0.9}"""
    )
    for model in (
        "a.toml",
        "b.toml",
        f'"{bead}" --lagrangian --coordinates x,y --constraint "y = x^2/2"',
        "\"x'' = -N*x\" \"y'' = N - 1\" y=x^2/2 --algebraic N --equilibrium N=1",
    ):
        out = run(f"derive {model} --show backbone --coordinate x").out
        assert re.search(r"omega\(A\) = 1 - (A\^2/4|0.25\*A\^2)", out)


def test_a_guess_of_the_rest_point_and_new_names(run):
    out = run("modes \"x'' + x + exp(x) = 2\" --equilibrium-near x=0.4").out
    assert f"{np.sqrt(3 - 0.44285440100238858):.6g}" in out
    assert "theta' = w + " in run("derive duffing:undamped --substitute k=w^2").out


def test_pade(run):
    line = "backbone duffing:undamped --set k=1,kappa=1 --order 21 --rho 1.5 --amplitude x --pade"
    _, frequency, amplitude, _, _ = map(float, run(line).out.splitlines()[-1].split())
    m = amplitude**2 / (2 + 2 * amplitude**2)
    assert frequency == pytest.approx(np.pi * np.sqrt(1 + amplitude**2) / 2 / ellipk(m), rel=1e-4)
    formula = compute_ssm(gallery.pendulum(), order=5).backbone_formula("theta").pade()
    assert run("derive pendulum --order 5 --show backbone --pade").out == f"{formula}\n"


@pytest.mark.slow
def test_the_response_as_formulas_a_table_and_a_picture(run):
    response = compute_ssm(gallery.duffing()).forced_response({"x": "F"})
    out = run("response duffing --force x=F").out
    assert out.splitlines()[:3] == str(response).splitlines()[:3] and "--set" in out
    assert run("response duffing --force x=F --format latex").out == response.latex()
    line = "response \"x'' + x'/10 + x + x^3/1000 = cos(Omega*t)/100\" --omega 0.8:1.2"
    run(f"{line} -o a.csv")
    table = np.genfromtxt("a.csv", delimiter=",", names=True)
    linear = 0.01 / abs(1 - table["omega"] ** 2 + 0.1j * table["omega"])
    assert table["max_abs_x"] == pytest.approx(linear, rel=1e-2)
    peak = run(line).out.splitlines()[2].split()
    assert list(map(float, peak[1:])) == pytest.approx([0.995**0.5, 0.1 / 0.9975**0.5], rel=1e-4)
    run(f"{line} --coordinate x -o a.png")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_response_beyond_the_radius_of_convergence(run):
    line = f"response shaw-pierre {VALUES} --order 21 --force x1=0.22 --omega 0.8:1.4"
    peak, *folds = map(str.split, run(f"{line} --pade --coordinate x1").out.splitlines()[2:])
    model = gallery.shaw_pierre()
    full = symssm.periodic_response(model.at(model.nominal), {"x1": 0.22}, omega=(0.8, 1.4))
    assert list(map(float, peak[1:])) == pytest.approx(full.peak("x1"), rel=0.02)
    assert [row[0] for row in folds] == ["fold"] * len(full.folds)


def test_a_series_in_small_parameters_takes_their_values_afterwards(run):
    ssm = compute_ssm(gallery.duffing(), small="c", small_order=2)
    line = "derive duffing --small damping --small-order 2"
    assert run(f"{line} --format latex").out == ssm.latex()
    for values in ("k=4,c=0.1", "k=4,c=k/40"):
        run(f"{line} --set {values},κ=1 -o a.json")
        ssm = symssm.load("a.json")
        assert float(ssm.frequency.subs(ssm.rho, 0)) == pytest.approx(2 - 0.01 / 16, rel=1e-14)


def test_a_graph_over_a_state(run):
    line = 'derive "x\' = x*y" "y\' = -y + a*x^2" --order 4 --over x'
    out = run(line).out
    assert "x' = a*x^3" in out and "y = a*x^2 - 2*a^2*x^4" in out
    assert r"\dot{x} &= a x^{3}" in run(f"{line} --format latex").out


@pytest.mark.slow
def test_a_tongue(run):
    equation = "x'' + c*x' + (1 + eps*cos(Omega*t))*sin(x)"
    tongue = compute_ssm(symssm.Model.from_equations(equation)).forced_response(ratio=2).tongue
    assert run(f'response "{equation}" --ratio 2 --tongue').out == f"{tongue}\n"
    run(f'response "{equation}" --ratio 2 --tongue --set c=0.02 -o a.pdf')
    assert "x stays at rest" in run(f'response "{equation}" --ratio 2 --set c=0.3,eps=0.1').out
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("language", ["python", "matlab", "c", "mathematica"])
def test_code(run, language):
    code = compute_ssm(gallery.duffing()).code(language)
    assert run(f"derive duffing --format {language}").out == code


def test_a_matlab_function_is_named_like_its_file(run):
    run("derive duffing -o beam1.m")
    assert Path("beam1.m").read_text() == compute_ssm(gallery.duffing()).code(
        "matlab", name="beam1"
    )


def test_a_saved_result_is_a_model_too(run):
    Path("a.json").write_text(run("derive duffing --order 7 --format json").out)
    assert symssm.load("a.json").R == compute_ssm(gallery.duffing(), order=7).R
    for flags in ("--order 5", f"--order 7 {VALUES} --digits 20"):
        assert run(f"derive a.json {flags}").out == run(f"derive duffing {flags}").out
    assert "fixed in a saved result" in run("derive a.json --mode 2", 2).err


def test_assumed_values_are_told_without_spoiling_the_output(run):
    out, err = run("derive \"x'' + k*x + x^3\" --format latex")
    assert out.startswith(r"\begin") and err.startswith("symssm: note: Assumed nominal values: k")


def test_the_backbone_as_a_table_a_csv_file_and_pictures(run):
    line = f"backbone shaw-pierre {VALUES} --order 15 --rho 0.35"
    head, *rows = run(f"{line} --amplitude x1").out.splitlines()
    assert "peak of x1" in head and len(rows) == 11
    assert float(rows[-1].split()[2]) == pytest.approx(0.66359, abs=1e-5)  # at 200 digits
    run(f"{line} --points 3 -o a.csv")
    table = np.loadtxt("a.csv", delimiter=",", skiprows=1)
    assert table[:, 0].tolist() == [0, 0.175, 0.35]
    assert table[-1, 2] == pytest.approx(0.6182192, abs=1e-6)
    for name, start in (("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")):
        run(f"{line} --points 9 -o {name}")
        assert Path(name).read_bytes().startswith(start)


def test_check_fails_above_the_tolerance(run):
    line = f"check shaw-pierre {VALUES} --mode 2 --rho 0.35 --rho-eps 0.01"
    assert "invariance error: 0.0101\n" in run(f"{line} --tolerance 0.02").out  # as with DOP853
    assert "above the tolerance" in run(f"{line} --angles 2 --tolerance 0.001", 1).err


def test_a_warning_is_one_line_in_the_words_of_the_command(run):
    out, err = run("derive shaw-pierre:outer")
    assert "theta'" in out
    assert re.fullmatch("symssm: warning: Near outer resonance.*--mode 1,2 .*\n", err)


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("solve duffing", 2, "invalid choice"),
        ("derive", 2, "required: MODEL"),
        ("derive duffing --ord 5", 2, "See symssm derive --help"),
        ("derive dufing", 2, "Did you mean duffing"),
        ("derive chain", 2, "chain:3"),
        ("derive x'' + x", 2, "double quotes"),
        ("derive 'x + x^3 = 0'", 2, "no derivative"),
        ("derive duffing --set k=1 c=2", 2, "Join values with commas"),
        ("derive duffing --set c=0,03", 2, "NAME=VALUE"),
        ("derive duffing --set k=1 --set k=2", 2, "twice"),
        ("derive duffing --nominal k=2", 2, "for typed equations"),
        ("derive duffing --small-order 2", 1, "--small-order needs --small, such as --small damp"),
        ("derive duffing --over x --show W", 2, "does not go with --over"),
        ("derive \"x'' + x = 1\"", 1, "as --equilibrium, or a guess of it as --equilibrium-near."),
        ("derive \"x'' + x - u\" '2*u - x'", 1, "coordinates in --algebraic."),
        ("derive duffing --pade", 2, "goes with --show backbone"),
        ("derive \"x'' + x\" --constraint x", 2, "goes with --lagrangian"),
        ('derive "x\'^2 - x^2" --lagrangian', 2, "--coordinates x,y"),
        ("response duffing --force x=1 --omega 1", 2, "two numbers"),
        ("response duffing --force x=1 --coordinate x", 2, "picture"),
        ("response duffing --force x=1 -o a.csv", 1, "needs a number for c, k, kappa"),
        ("derive missing.txt", 1, "Cannot read missing.txt"),
        ("derive duffing --mode one", 2, "whole numbers"),
        ("derive duffing --width 0", 2, "goes with --format latex"),
        ("derive duffing --format c --show W", 2, "whole result"),
        ("derive duffing -o a.doc", 2, "add --format"),
        ("backbone duffing --rho 1 -o a.txt", 2, ".png"),
        ("check duffing --rho 1 --tolerance nan", 2, "must be positive"),
        ("derive \"x'' + x +* 2\"", 1, "a name or a bracket. It is at: * 2"),
        ("derive missing.toml", 1, "Cannot read missing.toml"),
        ("derive missing.json", 1, "Cannot read missing.json"),
        ("derive duffing --set kapa=1", 1, "Did you mean kappa"),
        ("derive duffing --set k=__import__", 1, "__import__"),
        ("derive duffing --mode 3", 1, "See symssm modes"),
        ("derive duffing --digits 20", 1, "--set c=0.03,k=1"),
        ("derive duffing -o no/a.tex", 1, "Cannot write"),
        ("derive shaw-pierre:outer --set k2=4*k", 1, "Exact outer resonance"),
        ("backbone duffing --rho 0.1 --set k=1", 1, "--set c=0.03,kappa=0.5"),
        (f"backbone duffing {VALUES} --rho -1", 1, "--rho must be"),
        (f"backbone duffing {VALUES} --rho 0.1 -o no/a.png", 1, "Cannot write"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(run, line, code, message):
    out, err = run(line, code)
    assert re.fullmatch("symssm: error: .*\n", err) and message in err
    assert out == "" and list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("fault", "code", "message"),
    [(KeyboardInterrupt, 130, ""), (MemoryError, 1, "Out of memory"), (KeyError, 1, "-X dev")],
)
def test_no_fault_gives_a_traceback(run, monkeypatch, fault, code, message):
    def fail(*args, **options):
        raise fault

    monkeypatch.setattr("symssm.cli.sources.compute_ssm", fail)
    err = run("derive duffing", code).err
    assert message in err and err.count("\n") == bool(message)


@pytest.mark.slow
def test_the_examples_in_the_help_and_the_manual_run(run):
    text = run("").out + DOCS.read_text(encoding="utf-8")
    lines = re.findall(
        r"^(?:  )?symssm ((?:modes|derive|backbone|response|check) .*)", text, re.MULTILINE
    )
    assert len(lines) > 10
    for line in lines:
        assert "warning" not in run(line).err


def test_the_input_is_never_overwritten(run):
    Path("a.toml").write_text(text := "equations = [\"x'' + x + x^3 = 0\"]\n")
    assert "is the input too" in run("derive a.toml -o ./a.toml --format text", 2).err
    assert Path("a.toml").read_text() == text


def test_an_equation_may_start_with_a_minus(run):
    assert "theta' = 1 + 3*rho^2/2" in run("derive \"-x''=x+x^3\"").out
