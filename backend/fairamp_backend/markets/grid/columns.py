"""MATPOWER's names for the columns of its matrices, which count from 1."""

from dataclasses import dataclass

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_shared.errors import InputError


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


BUS_TYPES = _numbered("PQ PV REF NONE")
COST_MODELS = _numbered("PW_LINEAR POLYNOMIAL")

_BUS = _numbered(
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
)
_GEN = (
    _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11)
)
_BRANCH = (
    _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20)
)
_COST = _numbered("MODEL STARTUP SHUTDOWN NCOST COST")
_DC_LINE = _numbered("F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1")

# What each function returns, in its order, which is not always that of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": BUS_TYPES | _BUS,
    "idx_gen": _GEN,
    "idx_brch": _BRANCH,
    "idx_cost": COST_MODELS | _COST,
}
COLUMNS = {
    "bus": _BUS,
    "gen": _GEN,
    "branch": _BRANCH,
    "gencost": _COST,
    "dcline": _DC_LINE,
    "dclinecost": _COST,
}


@dataclass(frozen=True)
class Matrix:
    """One of a case's matrices. `bus["PD"]` is a column; one that the file leaves out is zero."""

    file: str
    name: str
    values: Floats

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, column: str) -> Floats:
        place = COLUMNS[self.name][column] - 1
        return self.values[:, place] if place < self.values.shape[1] else np.zeros(len(self))

    def finite(self, *columns: str) -> Mask:
        return np.asarray(np.isfinite([self[column] for column in columns]).all(axis=0))

    def refuse(self, faulty: Mask, problem: str) -> None:
        if faulty.any():
            raise InputError(f"{self.file}: mpc.{self.name} row {faulty.argmax() + 1} {problem}")
