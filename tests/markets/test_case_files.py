"""Reading MATPOWER's files, which are programs."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypower import idx_brch, idx_bus, idx_cost, idx_dcline, idx_gen

from fairamp_backend.markets.grid import read_case
from fairamp_backend.markets.grid.columns import COLUMNS
from fairamp_backend.markets.grid.matlab.script import Script
from fairamp_backend.markets.grid.matlab.statements import ScriptError
from fairamp_shared.errors import InputError

CASES = Path(__file__).with_name("cases")
PLAIN = (CASES / "case_pmax_inf.m").read_text()
NEXT_LINE = len(PLAIN.splitlines()) + 1
# Each value is GNU Octave's.
PROGRAMS = [
    ("x = -2^2 + 2^-1 - 2^3^2", [[-67.5]]),
    ("x = [1 -2, 1 - 2, 1-2 +3 (4)]", [[1, -2, -1, -1, 3, 4]]),
    ("x = [12/sqrt(9) -50/4; 1d1 .5e1]", [[4, -12.5], [10, 5]]),
    ("x = [1 2 ... three\n 3] % it's a row", [[1, 2, 3]]),
    ("a = [1 2; 3 4]; x = a(end, :)' .* [2; 3] + a(end)", [[10], [16]]),
    ("a = [1 2; 3 4]; x = a; a(1, 1) = 9", [[1, 2], [3, 4]]),
    ("x = [1 2; 3 4]; x(x(:, 1) > 2, 2) = 0", [[1, 2], [3, 0]]),
    ("x = [1 Inf; 3 4]; k = find(isinf(x(:, 2)) & ~isnan(x(:, 1))); x(k, 2) = x(k, 1)", [[1, 1], [3, 4]]),
    ("x = [1 2]; x(end + 1, :) = [3 4]; x = [x; 5 6]; x(1, :) = []", [[3, 4], [5, 6]]),
    ("x = [1:3, 10:-4:1, 2./[1 4]]", [[1, 2, 3, 10, 6, 2, 2, 0.5]]),
    ("x = 1; if 0, for k = 1:2, x = 2; end, elseif x == 1, x = 3; else, x = 4; end", [[3]]),
    ("x = 1; if 0\n if 1\n x = 2;\n else\n x = 5;\n end\n else x = x + 6; end", [[7]]),
    ("x = 1;\n%{\nx = 2;\n%}\nnames = {'a]; x = 3 %'; 'it''s'};", [[1]]),
    ("[~, ~, ~, ~, ~, ~, LOAD] = idx_bus; x = LOAD", [[3]]),
    ("[a, b, c, d, e, f, g, h, i, j, k, x] = idx_brch", [[14]]),
    ("[a, b, c, d, e, f, g, h, i, j, x] = idx_gen", [[22]]),
]


def written(tmp_path, text):
    (tmp_path / "case.m").write_text(text)
    return tmp_path / "case.m"


@pytest.mark.parametrize(("program", "value"), PROGRAMS)
def test_statements_mean_what_they_do_in_matlab(program, value):
    script = Script()
    script.run(program)
    assert script.variables["x"].tolist() == value


def test_columns_are_where_pypower_has_them():
    theirs = {"bus": vars(idx_bus), "gen": vars(idx_gen), "branch": vars(idx_brch), "gencost": vars(idx_cost)}
    for matrix, places in (theirs | {"dcline": idx_dcline.c}).items():
        assert COLUMNS[matrix] == {name: places[name] + 1 for name in COLUMNS[matrix]}


def test_a_power_factor_splits_the_load():
    buses = read_case(CASES / "case_power_factor.m").buses
    assert (buses.load_mw[1], buses.load_mvar[1]) == pytest.approx((1.8, 2 * np.sqrt(1 - 0.81)))


@pytest.mark.parametrize(
    "conversion",
    [
        "Vbase = mpc.bus(1, BASE_KV) * 1e3; Sbase = mpc.baseMVA * 1e6;\n"
        "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);",
        "Zbase = 11^2 / mpc.baseMVA\nmpc.branch(:,3:4) = mpc.branch(:,3:4) ./ Zbase",
    ],
)
def test_ohms_become_per_unit_however_it_is_written(tmp_path, conversion):
    lines = read_case(written(tmp_path, PLAIN + conversion)).lines
    assert (lines.resistance[0], lines.reactance[0]) == pytest.approx((0.01 / 1.21, 0.1 / 1.21))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("mpc", "net"),
        PLAIN.replace("function mpc", "function [baseMVA, bus, gen, branch, gencost]").replace("mpc.", ""),
        PLAIN + "return\nmpc.bus(2, PD) = 9;",
        PLAIN + "end\nfunction mpc = other\nmpc.bus(2, PD) = 9;",
        PLAIN + "mpc.bus_name = ['one'; 'two'];\nmpc.areas = [1 2; 3];\nmpc.dcline = [];",
        PLAIN.replace("0 0 0 0 1 1 0 11 1 1.1 0.9;", "0,0, 0, 0, 1,1,0,11,1,1.1,0.9").replace(
            "1 3 0", "1,3,0"
        ),
    ],
)
def test_other_layouts_give_the_same_network(tmp_path, text):
    assert read_case(written(tmp_path, text)).buses.load_mw.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("system('touch x')", "only assignments"),
        ("x = eval('1')", "'eval' is neither"),
        ("for k = 1:2\nend", "only assignments"),
        ("mpc.bus(:, PD) = mpc.bus(:, PD) * pf", "'pf' is neither"),
        ("mpc.bus(:, PD) = mpc.bus(:, PD) * mpc.bus(:, QD)", r"\* of matrices"),
        ("mpc.bus(:, PD) = [1 2 3]", "1 by 3 values do not fit 2 by 1"),
        ("x = mpc.bus(3, PD)", "index 3 is not a whole number from 1 to 2"),
        ("x = acos(1.1)", "no real number"),
        ("x = 1:1e12", "a file may take"),
        ("mpc.bus(4e7, 4e7) = 1", "a file may take"),
        ("x = " + "(" * 999 + "1" + ")" * 999, "nested too deeply"),
        ("mpc.gen = [1 0 0", "never closed"),
        ("mpc.gen = [1 0 0,5 10]", "decimal commas"),
        ("mpc.gen = [1 0; 1; 1 0]", "mpc.gen row 2 has 1 values, not 2"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_not_understood_is_refused_by_line(tmp_path, statement, words):
    with pytest.raises(InputError, match=f"line {NEXT_LINE + 4}: .*{words}"):
        read_case(written(tmp_path, f"{PLAIN}%{{\n%}}\ny = ...\n1;\n{statement}"))


WORDS = re.findall(r"\S+", "x a 1 0 2.5 Inf NaN end if else ( ( ) ) [ ] ; , : = + - * / ^ .* ' ~ & == find")


@given(
    st.lists(st.sampled_from(WORDS), max_size=10), st.sampled_from(["", " "]), st.sampled_from(["", "x = "])
)
def test_any_statement_is_evaluated_or_refused(words, between, opening):
    script = Script()
    try:
        script.run(f"a = [1 2; 3 4]\n{opening}{between.join(words)}")
    except ScriptError as error:
        assert "line 2" in str(error) or "has no `end`" in str(error)
    assert all(value.ndim == 2 for value in script.variables.values())
