"""Expansions as versioned JSON. docs/files.md describes the format."""

import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from symssm import __version__
from symssm.arithmetic.base import Arithmetic
from symssm.arithmetic.double import Double
from symssm.errors import FileError, SymssmError
from symssm.expansion.expansion import Expansion
from symssm.expansion.masters import Anchors, Master
from symssm.expansion.options import FORMS, Normalisation, read_options
from symssm.expansion.plan import Obstacle, Plan
from symssm.model.serial import (
    dump_expression,
    dump_system,
    load_expression,
    load_system,
    pack_array,
    require,
    unpack_array,
)
from symssm.model.system import System
from symssm.storage.stored_numbers import (
    Json,
    Reader,
    dump_arithmetic,
    dump_number,
    load_arithmetic,
)

FORMAT, VERSION = "symssm-ssm", 1
_DAMAGE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def _dump_anchors(anchors: Anchors | None) -> Json:
    return anchors and [list(anchors.right), list(anchors.left)]


def _load_anchors(data: Json) -> Anchors:
    return Anchors(*(tuple(map(int, side)) for side in data))


def _dump_plan(plan: Plan) -> Json:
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
            [key(i), o.mode, dump_number(Double(), o.eigenvalue), _dump_anchors(o.anchors)]
            for i, o in plan.obstacles.items()
        ],
        "detected": plan.detected,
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
    )
    monomials = Plan(system, options, masters, np.zeros(0)).monomials
    kept = np.zeros(monomials.exponents.shape, dtype=bool)
    for key, j in data["kept"]:
        kept[monomials.index(key), j] = True
    obstacles = {
        monomials.index(key): Obstacle(
            int(mode), complex(*map(float.fromhex, value)), anchors and _load_anchors(anchors)
        )
        for key, mode, value, anchors in data["undriven"]
    }
    return Plan(system, options, masters, kept, obstacles, {}, tuple(map(str, data["detected"])))


def _dump_table(arithmetic: Arithmetic, table: np.ndarray, keys: list[Any]) -> Json:
    """[key, [[column, number], …]] for each row that is not zero. Doubles are packed."""
    rows = []
    for key, row in zip(keys, table, strict=True):
        if columns := np.flatnonzero(arithmetic.support(row)).tolist():
            if isinstance(arithmetic, Double):
                rows.append([key, pack_array(np.ascontiguousarray(row).view(float), "<f8")])
            else:
                rows.append([key, [[j, dump_number(arithmetic, row[j])] for j in columns]])
    return rows


def _load_table(
    arithmetic: Arithmetic, read: Reader, rows: Json, keys: list[Any], width: int
) -> np.ndarray:
    table, places = arithmetic.zeros((len(keys), width)), {key: i for i, key in enumerate(keys)}
    for key, row in rows:
        if isinstance(arithmetic, Double):
            table[places[tuple(key)]] = unpack_array(row, "<f8").astype(float).view(complex)
        else:
            for j, number in row:
                table[places[tuple(key)], j] = read(number)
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
        "plan": _dump_plan(expansion.plan),
        "model": dump_system(expansion.system),
        "arithmetic": dump_arithmetic(arithmetic),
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
    if version != VERSION or document.get("sha256") != _checksum(document.get("ssm")):
        raise _damaged(source, "its content does not match its checksum")
    try:
        return _load(document["ssm"])
    except (*_DAMAGE, SymssmError) as error:
        raise _damaged(source, f"{type(error).__name__}: {error}") from error


def _damaged(source: str, problem: str) -> FileError:
    return FileError(f"{source} is damaged ({problem}). Restore it, or compute and save it again.")


def _load(content: Json) -> Expansion:
    require(content["form"] in FORMS[1:], "its form is unknown")
    plan = _load_plan(content["plan"], load_system(content["model"]))
    arithmetic, read = load_arithmetic(content["arithmetic"], plan)
    with arithmetic.working():
        W, R, projection = (
            _load_table(arithmetic, read, content[name], *shape)
            for name, shape in _layout(plan).items()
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
