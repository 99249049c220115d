"""The matrices of a MATPOWER case file. The file is a MATLAB program, and is never run."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fairamp_backend.foundation.arrays import Floats
from fairamp_shared.errors import InputError
from fairamp_shared.text import read_bytes, unicode_encoding

MAX_BYTES = 32 * 2**20
_MOST_COLUMNS = 250
_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "gencost": 4}
_COMMENT_OR_TEXT = re.compile(r"'[^'\n]*'|[%#].*|\.\.\..*\n?")
_LITERAL = re.compile(
    r"\b\w++\.(\w+)\s*=\s*(?:\[([^\]\[]*)\]|\{[^}{]*\}|(''|[-+.\deE]+))[ \t]*(?:;|$)", re.MULTILINE
)
# What MATPOWER's distribution cases do after their matrices, without spaces and commas.
_HARMLESS = re.compile(
    r"function.*|end|return|define_constants|\[[A-Z_]+\]=idx_\w+|Vbase=mpc\.bus\(1BASE_KV\)\*1e3|Sbase=mpc\.baseMVA\*1e6"
)
_FROM_OHMS = "mpc.branch(:[BR_RBR_X])=mpc.branch(:[BR_RBR_X])/(Vbase^2/Sbase)"
_FROM_KW = "mpc.bus(:[PDQD])=mpc.bus(:[PDQD])/1e3"


def read_matrices(path: Path) -> tuple[float, dict[str, Floats]]:
    """The base in MVA, and `bus`, `gen`, `branch` and, if it is there, `gencost`."""
    data = read_bytes(path, MAX_BYTES)
    text = re.sub(r"\r+\n?", "\n", data.decode(unicode_encoding(data), errors="replace")).rstrip("\x1a")
    text = re.sub(r"(?ms)^[ \t]*%\{[ \t]*$.*?(^[ \t]*%\}[ \t]*$|\Z)", "", text)
    text = _COMMENT_OR_TEXT.sub(lambda found: "''" if found[0][0] == "'" else " ", text)
    literals = {found[1]: found[2] or found[3] or "" for found in _LITERAL.finditer(text)}
    if missing := [
        name for name in ("baseMVA", "bus", "gen", "branch") if not literals.get(name, "").strip()
    ]:
        raise InputError(f"{path}: has no mpc.{missing[0]}; is it a MATPOWER case file of version 2?")
    if literals.get("dcline", "").strip():
        raise InputError(f"{path}: has DC lines, which are not modelled")
    matrices = {
        name: _matrix(path, name, literals[name], least)
        for name, least in _COLUMNS.items()
        if literals.get(name, "").strip()
    }
    base_mva = float(_matrix(path, "baseMVA", literals["baseMVA"], 1)[0, 0])
    if not 0 < base_mva < np.inf:
        raise InputError(f"{path}: mpc.baseMVA must be above 0")
    for statement in _statements(_LITERAL.sub("", text)):
        packed = re.sub(r"[\s,]", "", statement)
        if packed == _FROM_OHMS and matrices["bus"][0, 9] > 0:
            matrices["branch"][:, 2:4] /= matrices["bus"][0, 9] ** 2 / base_mva
        elif packed == _FROM_KW:
            matrices["bus"][:, 2:4] /= 1000
        elif not _HARMLESS.fullmatch(packed):
            raise InputError(
                f"{path}: would have to be run, for {statement[:60]!r}; write it out with MATPOWER's savecase"
            )
    return base_mva, matrices


def _statements(text: str) -> Iterator[str]:
    return filter(None, map(str.strip, re.split(r"[;\n]", text)))


def _matrix(path: Path, name: str, text: str, least_columns: int) -> Floats:
    rows = [row.replace(",", " ").split() for row in _statements(text)]
    width = max(least_columns, *map(len, rows))
    if width > _MOST_COLUMNS:
        raise InputError(f"{path}: mpc.{name} has a row of {width:,} values; is a semicolon missing?")
    matrix = np.zeros((len(rows), width))
    for number, row in enumerate(rows):
        where = f"{path}: mpc.{name} row {number + 1}"
        # Costs of different degrees may be written without padding.
        if len(row) < (least_columns if name == "gencost" else width):
            raise InputError(f"{where} has {len(row)} values, not {width}")
        try:
            matrix[number, : len(row)] = row
        except ValueError as error:
            raise InputError(f"{where}: {str(error)[:100]}") from None
    for number in np.flatnonzero(np.isnan(matrix[:, :least_columns]).any(axis=1))[:1]:
        raise InputError(f"{path}: mpc.{name} row {number + 1} holds NaN")
    return matrix
