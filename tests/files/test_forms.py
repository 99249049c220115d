"""However a table was saved, it reads the same."""

import csv
import io

import openpyxl
import pytest

from fairamp_backend.files import AmbiguousError, TableOptions, Upload, read_table
from fairamp_shared.errors import InputError

CLEAN = "meter,class,current_a\n007,volunteer,23.5\nMüller,normal,1234.25\nm3,normal,-8\n"
EUROPEAN = CLEAN.replace(",", ";").replace("1234.25", "1.234,25").replace("23.5", "23,5")
EXPECTED = [("007", 1, 23.5), ("Müller", 2, 1234.25), ("m3", 2, -8)]


def meters(data, **options):
    upload = Upload("meters.csv", data.encode() if isinstance(data, str) else data)
    table = read_table(upload, ["meter", "class"], ["current_a"], options=TableOptions(**options))
    classes = table.choices("class", {"volunteer": 1, "normal": 2})
    return list(zip(table.ids("meter"), classes, table.numbers("current_a"), strict=True))


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Customers of feeder 7"])
    book.active.append([])
    for row in (["meter", "class", "current_a"], [7, "volunteer", 23.5], ["Müller", "normal", "1234.25"]):
        book.active.append(row)
    book.active.append(["m3", "normal", -8])
    book.active["A4"].number_format = "000"
    return book


FORMS = {
    **{
        name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "semicolons": EUROPEAN,
    "tabs": EUROPEAN.replace(";", "\t").encode("utf-16"),
    "sep line": "\ufeffsep=|\r\n" + CLEAN.replace(",", "|"),
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '" , "').replace("\n", '"\n"')[:-1],
    "carriage returns": CLEAN.replace("\n", "\r"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n") + "\x1a",
    "title": "Meters, by class, as of May\nExported;today\n;;\n" + EUROPEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n , ,\n"),
    "spare separators": CLEAN.replace("\n", ",,\n"),
    "spelling": CLEAN.replace("meter,class,current_a", " METER ,Class,Current (A)").replace(
        "normal", "NORMAL\xa0"
    ),
    "persian": CLEAN.replace("007", "\u200f۰۰۷").replace("1234.25", "۱٬۲۳۴٫۲۵").replace("-8", "−٨"),
    "guarded id": CLEAN.replace("007", '="007"'),
    "decomposed": CLEAN.replace("ü", "u\u0308"),
    "unit": CLEAN.replace("23.5", "23.5 A"),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(form):
    assert meters(FORMS[form]) == EXPECTED


def test_workbook_with_a_cover_sheet():
    book = workbook()
    book.create_sheet("About", 0).append(["made by", "us"])
    assert meters(saved(book)) == EXPECTED


def test_two_fitting_sheets_need_the_flag():
    book = workbook()
    book.copy_worksheet(book.active).title = "Last Year"
    book["Last Year"]["C6"] = 1.234
    with pytest.raises(AmbiguousError, match='--sheet "Sheet" or "Last Year"'):
        meters(saved(book))
    assert meters(saved(book), sheet="last year")[2] == ("m3", 2, 1.234)


def test_a_formula_without_a_result_is_not_an_empty_cell():
    book = workbook()
    book.active["C6"] = "=1+1"
    with pytest.raises(InputError, match="formula in cell C6 has no stored result"):
        meters(saved(book))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Café Größe", "cp1252"), ("Иван Петров", "cp1251"), ("خانه احمد", "cp1256"), ("Łódź", "cp1250")],
)
def test_code_pages_are_read_rightly_or_refused(name, encoding):
    data = CLEAN.replace("Müller", name).encode(encoding)
    assert meters(data, encoding=encoding)[1][0] == name
    try:
        assert meters(data)[1][0] == name
    except AmbiguousError:
        assert encoding == "cp1250"


def test_a_doubtful_code_page_matters_only_in_columns_that_are_read():
    with pytest.raises(AmbiguousError, match=r'row 3: meter "Søren" reads as "Sřren".* --encoding cp1252'):
        meters(CLEAN.replace("Müller", "Søren").encode("cp1252"))
    assert meters("meter,class,current_a,owner\nm1,normal,2,Søren\n".encode("cp1252")) == [("m1", 2, 2)]


def test_an_unquoted_decimal_comma_never_shifts_columns():
    for row in ("m2,normal,12,5,3", "m2,normal,12,5,"):
        with pytest.raises(InputError, match="row 3: has more cells than the header's 4"):
            meters(f"meter,class,current_a,offer_a\nm1,normal,1,\n{row}\n")


def test_rows_are_numbered_as_an_editor_shows_them():
    text = io.StringIO()
    csv.writer(text).writerows([["meter", "class", "note"], ["a", "normal", "x\ny"], [], ["b", "vip", ""]])
    with pytest.raises(InputError, match=r'^meters.csv row 5: class "vip" is not one of volunteer, normal$'):
        meters(text.getvalue())
