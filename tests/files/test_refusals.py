import contextlib
import io
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairamp_backend.files import TableOptions, Upload, grid, read_table, reader, workbook
from fairamp_shared.errors import InputError


def archive(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in parts.items():
            packed.writestr(name, content)
    return file.getvalue()


REFUSALS = {
    "is empty": b" \n\n",
    "has no rows below": b"meter,class\n",
    'row 2: the column "class" is missing; is it "clas"': b"title\nmeter,clas\na,b\n",
    '"Ofer A" is not known; did you mean "offer_a"': b"meter,class,Ofer A\na,b,1\n",
    '"meter" appears 2 times': b"meter,class,Meter\na,b,c\n",
    "row 2: a quote is not closed": b'meter,class\n"a,b\nc,d\n',
    "row 3: a cell is longer": b"meter,class\na,b\nc," + b"x" * 2001,
    "row 1: has more than the limit of 20,000 columns": b"meter,class" + b",x" * 20_000 + b"\na,b",
    "limit of 5,000,000 rows": b"meter,class\na,b" + b"\n" * 5_100_000,
    "limit of 20,000 columns": b"meter,class\na" + b"," * 20_000,
    "line 3: is not valid utf-8": "meter,class\nüü,b\n".encode() + b"\xfc,c\n",
    "neither CSV text nor": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)),
    "old or password-protected": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "damaged xlsx": b"PK\x03\x04 cut short",
    "no xlsx workbook": archive({"meters.csv": "meter"}),
    "declares XML entities": archive({"xl/workbook.xml": "<!DOCTYPE x []><x/>"}),
    "unpacks to more than": archive({"xl/workbook.xml": " " * (17 * 2**20)}),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_names_the_file_and_the_cause(message):
    with pytest.raises(InputError, match=f"^f.csv.*{message}"):
        read_table(Upload("f.csv", REFUSALS[message]), ["meter", "class"], ["offer_a"]).ids("meter")


@pytest.mark.parametrize(
    ("module", "limit"),
    [(reader, "MAX_BYTES"), (grid, "MAX_ROWS"), (grid, "MAX_CELLS"), (grid, "MAX_DISTINCT_CELLS")],
)
def test_size_limits(monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 3)
    with pytest.raises(InputError, match="than the limit"):
        read_table(Upload("f", b"a,b\n1,2\n3,4\n5,6\n7,8\n"))


def test_sheets_count_toward_the_unpacked_size(monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more"):
        read_table(Upload("f", archive({"xl/workbook.xml": "", "xl/worksheets/sheet1.xml": " " * 1001})))


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "klingon"},
        {"encoding": "zip"},
        {"timezone": "Mars"},
        {"timezone": "../x"},
        {"timezone": "Europe"},
    ],
)
def test_unknown_options(options):
    with pytest.raises(InputError, match="is not known"):
        TableOptions(**options)


PIECES = [
    *',;\t\n\r". -:/+e0123456789aTZ',
    "2024-01-15",
    "10:30",
    "۳",
    "²",
    "ü",
    "\0",
    "\ufeff",
    "sep=",
    "pm",
]


def test_japanese_text_is_never_taken_for_a_european_code_page():
    upload = Upload("f", "a,b\n噸鴇表イィエギ,1\n".encode("cp932"))
    with pytest.raises(InputError, match="--encoding"):
        read_table(upload).ids("a")
    assert read_table(upload, options=TableOptions(encoding="cp932")).ids("a") == ["噸鴇表イィエギ"]


@settings(max_examples=400)
@given(
    st.lists(st.sampled_from(PIECES), max_size=30),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.booleans(),
)
def test_no_file_raises_anything_but_an_input_error(pieces, encoding, collect):
    upload = Upload("f", ("a,b\n" + "".join(pieces)).encode(encoding, errors="ignore"))
    for accessor in ("text", "ids", "numbers", "decimals", "integers", "times"):
        with contextlib.suppress(InputError):
            table = read_table(upload, options=TableOptions(timezone="Asia/Tehran"), collect=collect)
            values = getattr(table, accessor)(0)
            assert len(getattr(values, "utc_ms", values)) == len(table)
