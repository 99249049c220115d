import csv
import json

import pytest

from fairamp_backend.files import Upload
from fairamp_backend.registry.customer_file import read_customers
from fairamp_shared.cli.main import main
from tests.support.data import REPOSITORY

EXAMPLE = REPOSITORY / "examples" / "feeder_100.csv"


def allocate(capsys, path, supply_a):
    assert main(["allocate", str(path), "--supply-a", str(supply_a), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_example_feeder_meets_its_supply_from_offers_and_one_ceiling(capsys):
    result = allocate(capsys, EXAMPLE, 1000)
    rows = list(csv.DictReader(EXAMPLE.read_text().splitlines()))
    caps = result["caps"]
    assert list(caps) == [row["meter"] for row in rows]
    assert result["shortage_a"] == pytest.approx(sum(float(row["current_a"]) for row in rows) - 1000)
    assert sum(min(float(row["current_a"]), caps[row["meter"]] or 99) for row in rows) == pytest.approx(1000)
    assert len({caps[row["meter"]] for row in rows if row["class"] == "normal"}) == 1
    assert {caps[row["meter"]] for row in rows if row["class"] == "sensitive"} == {None}


def test_the_supply_is_for_each_phase(capsys, tmp_path):
    path = tmp_path / "meters.csv"
    path.write_text(
        "meter,class,current_a,phase,name\nz,normal,30,L1+L2+L3,\nb,normal,30,l2,\na,normal,-9,L3,Ada\nc,protected,4,L1,\n"
    )
    assert allocate(capsys, path, 40) == {
        "shortage_a": 20,
        "caps": {"z": 20, "b": 20, "a": None, "c": None},
        "unresolved_a": 0,
    }


def test_unresolved_load_is_said_in_the_table_and_the_report(capsys, tmp_path):
    path, report = tmp_path / "meters.csv", tmp_path / "report.html"
    path.write_text("meter,class,current_a\na,protected,30\nb,normal,8\n")
    assert main(["allocate", str(path), "--supply-a", "10", "--report", str(report)]) == 0
    for text in (capsys.readouterr().out, report.read_text()):
        assert "protected customers alone draw 20.00 A more" in text


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("b,vip,5,", 'row 3: class "vip" is not one of volunteer, normal, sensitive, protected'),
        ("a,normal,5,", 'row 3: meter "a" is already in row 2'),
        ("b,volunteer,5,", "row 3: a volunteer needs offer_a"),
        ("b,volunteer,5,-1", "row 3: offer_a"),
        ("b,normal,,", "row 3: current_a"),
    ],
)
def test_a_bad_row_is_named(capsys, tmp_path, row, message):
    path = tmp_path / "meters.csv"
    path.write_text(f"meter,class,current_a,offer_a\na,normal,5,\n{row}\n")
    assert main(["allocate", str(path), "--supply-a", "10"]) == 2
    assert message in capsys.readouterr().err


def test_an_import_lists_each_fault_once():
    data = b"meter,class,offer_a\na,vip,\nb,Volunteer,x\nc,volunteer,\nd,normal,\n"
    table, _ = read_customers(Upload("meters.csv", data), collect=True)
    assert [problem.row for problem in table.problems] == [2, 3, 4]
