"""Expansions as versioned JSON. docs/files.md describes the format."""

import hashlib
import json
import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, ctx

from symssm import __version__
from symssm.arithmetic.ball import Ball
from symssm.arithmetic.base import Arithmetic, Json, Point, Setting
from symssm.arithmetic.closed.arithmetic import Closed
from symssm.arithmetic.double import Double
from symssm.arithmetic.mixed import Mixed
from symssm.arithmetic.series import Series
from symssm.arithmetic.staged import Staged
from symssm.errors import FileError, SymssmError
from symssm.expansion.expansion import Expansion
from symssm.expansion.masters import Anchors, Master
from symssm.expansion.options import FORMS, Normalisation, read_options
from symssm.expansion.plan import Obstacle, Origin, Plan, Spectra, matching
from symssm.expansion.small import Small
from symssm.model.serial import (
    dump_expression,
    dump_system,
    load_expression,
    load_system,
    require,
)
from symssm.model.system import System
from symssm.progress import progress

FORMAT, VERSION = "symssm-ssm", 2
_KINDS: dict[str, type[Arithmetic]] = {
    c.kind: c for c in (Closed, Staged, Mixed, Series, Ball, Double)
}
_DAMAGE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def _dump_anchors(anchors: Anchors | None) -> Json:
    return anchors and [list(anchors.right), list(anchors.left)]


def _load_anchors(data: Json) -> Anchors:
    return Anchors(*(tuple(map(int, side)) for side in data))


def _dump_plan(plan: Plan, exact: bool) -> Json:
    options, key = plan.options, plan.monomials.key
    return {
        "order": options.order,
        "style": options.style,
        # As text, so that no JSON tool can turn 0.0 into 0 and break the checksum.
        "delta": None if options.delta is None else repr(options.delta),
        "ratio": options.ratio,
        "masters": [
            {
                "mode": master.number,
                "eigenvalue": [master.eigenvalue.real.hex(), master.eigenvalue.imag.hex()],
                "anchors": _dump_anchors(master.anchors),
                "copy": master.copy,
                "entry": master.entry,
                "normalisation": master.normalisation.kind,
                "scale": dump_expression(master.normalisation.scale),
            }
            for master in plan.masters
        ],
        "kept": [[key(i), j] for i, j in np.argwhere(plan.kept).tolist()],
        "undriven": [
            [key(i), o.mode, Double().dump_number(o.eigenvalue), _dump_anchors(o.anchors)]
            for i, o in plan.obstacles.items()
        ],
        "detected": plan.detected,
        "point": _dump_values(plan.point) if exact else None,
        "origin": _dump_origin(plan.moved_from),
        "numbering": options.numbering,
        "small": _dump_small(plan.small),
    }


def _load_plan(data: Json, system: System) -> Plan:
    masters = tuple(
        Master(
            item["mode"],
            complex(*map(float.fromhex, item["eigenvalue"])),
            _load_anchors(item["anchors"]),
            int(item["copy"]),
            int(item["entry"]),
            Normalisation(item["normalisation"], load_expression(item["scale"])),
        )
        for item in data["masters"]
    )
    modes = [master.number for master in masters]
    options = replace(
        read_options(
            system, modes, data["order"], data["style"], data["delta"], data["ratio"], None
        ),
        normalisations=tuple(master.normalisation for master in masters),
        numbering=tuple(map(int, data["numbering"])),
    )
    point, small = data["point"], _load_small(data["small"])
    spectra = Spectra(
        small.leading if small else system,
        options,
        point=None if point is None else _load_values(point),
    )
    monomials = Plan(system, options, masters, np.zeros(0), spectra).monomials
    kept = np.zeros(monomials.exponents.shape, dtype=bool)
    for key, j in data["kept"]:
        kept[monomials.index(key), j] = True
    obstacles = {
        monomials.index(key): Obstacle(
            int(mode), complex(*map(float.fromhex, value)), anchors and _load_anchors(anchors)
        )
        for key, mode, value, anchors in data["undriven"]
    }
    detected, origin = tuple(map(str, data["detected"])), _load_origin(data["origin"])
    return Plan(system, options, masters, kept, spectra, obstacles, {}, detected, origin, small)


def _dump_values(values: Point) -> Json:
    return [[dump_expression(part) for part in item] for item in values.items()]


def _load_values(data: Json) -> dict[sp.Symbol, sp.Expr]:
    return {load_expression(symbol): load_expression(value) for symbol, value in data}


def _dump_origin(origin: Origin | None) -> Json:
    return origin and {
        "model": dump_system(origin.system),
        "eigenvalues": list(map(Double().dump_number, origin.eigenvalues)),
        "values": _dump_values(origin.values),
    }


def _load_origin(data: Json) -> Origin | None:
    return data and Origin(
        load_system(data["model"]),
        tuple(map(Double().load_number, data["eigenvalues"])),
        _load_values(data["values"]),
    )


def _dump_small(small: Small | None) -> Json:
    return small and {
        "model": dump_system(small.system),
        "values": _dump_values(dict(zip(small.symbols, small.values, strict=True))),
        "order": small.order,
        "labels": small.labels,
    }


def _load_small(data: Json) -> Small | None:
    if data is None:
        return None
    values, labels = _load_values(data["values"]), (tuple(map(int, x)) for x in data["labels"])
    system, order = load_system(data["model"]), int(data["order"])
    return Small(system, tuple(values), order, tuple(values.values()), tuple(labels))


def _load_arithmetic(data: Json, plan: Plan) -> Arithmetic:
    require(data["kind"] in _KINDS, "its kind of number is unknown")
    system = plan.system

    def root(number: int) -> acb:
        numbers = list(dict.fromkeys([*plan.options.modes, number]))
        modes = matching(plan.generic, [plan.spectrum.modes[k - 1].eigenvalue for k in numbers])
        return plan.generic.enclosure(modes[numbers.index(number)], ctx.prec)

    setting = Setting(
        lambda: plan.point,
        [*system.parameters, *system.coordinates],
        lambda: (value for m in plan.leading.system.matrices for value in m.distinct()),
        root,
        partial(_load_arithmetic, plan=plan),
    )
    return _KINDS[data["kind"]].load(data, setting)


def _dump_table(arithmetic: Arithmetic, table: np.ndarray, keys: list[Any]) -> Json:
    """[key, row] for each row that is not zero."""
    found = []
    with progress(len(keys), "Saving (ssm.truncate(order) gives fewer terms)") as bar:
        for key, row in zip(keys, table, strict=True):
            if arithmetic.support(row).any():
                found.append([key, arithmetic.dump_row(row)])
            bar.update()
    return found


def _load_table(arithmetic: Arithmetic, rows: Json, keys: list[Any], width: int) -> np.ndarray:
    table, places = arithmetic.zeros((len(keys), width)), {key: i for i, key in enumerate(keys)}
    for key, row in rows:
        arithmetic.load_row(row, table[places[tuple(key)]])
    return table


def _layout(plan: Plan) -> dict[str, tuple[list[Any], int]]:
    """The keys of the rows of each table, and its width."""
    keys, count = list(map(tuple, plan.monomials.exponents.tolist())), plan.kept.shape[1]
    return {
        "W": (keys, len(plan.system.states)),
        "R": (keys, count),
        "projection": ([(j,) for j in range(count)], plan.system.size),
    }


def _checksum(content: Json) -> str:
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def dumps(expansion: Expansion) -> str:
    arithmetic, layout = expansion.arithmetic, _layout(expansion.plan)
    with arithmetic.working():
        tables = {
            name: _dump_table(arithmetic, table, layout[name][0])
            for name, table in zip(layout, expansion.tables, strict=True)
        }
    content = {
        "form": expansion.form,
        "digits": expansion.digits,
        "estimated_digits": expansion.estimated_digits,
        "notes": expansion.notes,
        "plan": _dump_plan(expansion.plan, arithmetic.exact),
        "model": dump_system(expansion.system),
        "arithmetic": {"kind": arithmetic.kind, **arithmetic.dump()},
        **tables,
    }
    header = {"format": FORMAT, "version": VERSION, "written_by": f"symssm {__version__}"}
    document = {**header, "sha256": _checksum(content), "ssm": content}
    return json.dumps(document, separators=(",", ":")) + "\n"


def loads(text: str | bytes, source: str = "The text") -> Expansion:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        head = text[:200] if isinstance(text, str) else text[:200].decode("latin-1")
        if FORMAT in head.replace("\0", ""):
            raise _damaged(source, "it is cut short, or no longer valid JSON") from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise FileError(
            f"{source} is not a result saved by ssm.save. For a model file, use Model.load."
        )
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise FileError(
            f"{source} has format version {version}, and symssm {__version__} reads up to "
            f"{VERSION}. Upgrade symssm."
        )
    if version not in range(1, VERSION + 1) or document.get("sha256") != _checksum(
        document.get("ssm")
    ):
        raise _damaged(source, "its content does not match its checksum")
    try:
        return _load(_from_version_1(document["ssm"]) if version == 1 else document["ssm"])
    except (*_DAMAGE, SymssmError) as error:
        raise _damaged(source, f"{type(error).__name__}: {error}") from error


def _damaged(source: str, problem: str) -> FileError:
    return FileError(f"{source} is damaged ({problem}). Restore it, or compute and save it again.")


def _from_version_1(content: Json) -> Json:
    """It kept the generic point with the arithmetic, and followed modes from its own values."""
    added: Json = {
        "point": content["arithmetic"].get("point"),
        "origin": None,
        "numbering": [],
        "small": None,
    }
    return {**content, "plan": {**content["plan"], **added}}


def _load(content: Json) -> Expansion:
    require(content["form"] in FORMS[1:], "its form is unknown")
    plan = _load_plan(content["plan"], load_system(content["model"]))
    arithmetic = _load_arithmetic(content["arithmetic"], plan)
    with arithmetic.working():
        W, R, projection = (
            _load_table(arithmetic, content[name], *shape) for name, shape in _layout(plan).items()
        )
    digits, estimated = content["digits"], content["estimated_digits"]
    notes = tuple(map(str, content["notes"]))
    return Expansion(plan, content["form"], arithmetic, W, R, projection, digits, estimated, notes)


def read_file(path: str | os.PathLike[str]) -> Expansion:
    try:
        data = Path(path).read_bytes()
    except (OSError, TypeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise FileError(f"Cannot read {path}: {reason}. Check the path.") from error
    return loads(data, str(path))
