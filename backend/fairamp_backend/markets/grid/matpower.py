"""The matrices of a MATPOWER case file, as they stand once its last statement has been evaluated."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fairamp_backend.markets.grid.columns import COLUMNS, Matrix
from fairamp_backend.markets.grid.matlab.script import Script
from fairamp_backend.markets.grid.matlab.statements import ScriptError
from fairamp_backend.markets.grid.matlab.values import Value
from fairamp_shared.errors import InputError
from fairamp_shared.text import read_bytes, unicode_encoding

MAX_BYTES = 32 * 2**20
_MOST_COLUMNS = 250
_LAST_NEEDED = {
    "bus": "VMIN",
    "gen": "PMIN",
    "branch": "BR_STATUS",
    "gencost": "NCOST",
    "dcline": "LOSS1",
    "dclinecost": "NCOST",
}
# Fields that change MATPOWER's own answer.
_NOT_MODELLED = {"A": "constraints", "N": "costs", "bus3p": "three-phase buses"}


@dataclass(frozen=True)
class CaseFile:
    """A matrix that the file lacks has no rows."""

    base_mva: float
    bus: Matrix
    gen: Matrix
    branch: Matrix
    gencost: Matrix
    dcline: Matrix
    dclinecost: Matrix
    dc_lines_on: bool
    notes: list[str]


def read_case_file(path: Path) -> CaseFile:
    script = _evaluate(path)
    fields = _fields(script.variables)
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in fields:
            raise InputError(f"{path}: has no mpc.{name}; is it a MATPOWER case file?")
    base_mva = fields["baseMVA"]
    if base_mva.size != 1 or not 0 < base_mva.item() < np.inf:
        raise InputError(f"{path}: mpc.baseMVA must be one number above 0")
    notes = [
        f"The {what} of mpc.{name} are not modelled."
        for name, what in _NOT_MODELLED.items()
        if name in fields and fields[name].size
    ]
    matrices = {name: _checked(path, name, fields.get(name, np.zeros((0, 0)))) for name in _LAST_NEEDED}
    return CaseFile(float(base_mva.item()), **matrices, dc_lines_on=script.dc_lines_on, notes=notes)


def _evaluate(path: Path) -> Script:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"MATLAB "):
        raise InputError(f"{path}: is a binary MAT-file; write it as a .m file with MATPOWER's savecase")
    text = data.decode(unicode_encoding(data), errors="replace")
    if "baseMVA" not in text:
        raise InputError(f"{path}: has no mpc.baseMVA; is it a MATPOWER case file?")
    script = Script()
    try:
        script.run(text)
    except ScriptError as error:
        raise InputError(f"{path}: {error}") from None
    return script


def _fields(variables: dict[str, Value]) -> dict[str, Value]:
    """Those of the case's structure, whatever it is called. Version 1 has plain variables instead."""
    prefixes = [name.removesuffix("baseMVA") for name in variables if name.endswith(".baseMVA")]
    prefix = "mpc." if "mpc." in prefixes else next(iter(prefixes), "")
    fields = {
        name.removeprefix(prefix): value for name, value in variables.items() if name.startswith(prefix)
    }
    if not prefix and "branch" in fields:
        # There, results follow the status, where version 2 has the limits of angles.
        fields["branch"] = fields["branch"][:, : COLUMNS["branch"]["BR_STATUS"]]
    return fields


def _checked(path: Path, name: str, values: Value) -> Matrix:
    matrix = Matrix(str(path), name, values.astype(float))
    needed = COLUMNS[name][_LAST_NEEDED[name]]
    width = values.shape[1]
    if width > _MOST_COLUMNS:
        raise InputError(f"{path}: mpc.{name} has a row of {width:,} values; is a semicolon missing?")
    matrix.refuse(np.full(len(matrix), width < needed), f"has {width} values, not {needed}")
    matrix.refuse(np.isnan(matrix.values[:, :needed]).sum(axis=1) > 0, "holds NaN")
    return matrix
