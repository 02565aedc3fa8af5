import csv
import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from station_model.errors import InputError
from station_model.tables import TableOptions, open_table, text, write_csv

CLEAN = (
    "time,T [°C],p [kPa]\n2019-01-13 00:00,25.5,3768.4\n2019-01-13 12:00,Bad,-15.25\n2019-01-14 00:00,,8206\n"
)
TIMES = np.array(["2019-01-13T00:00", "2019-01-13T12:00", "2019-01-14T00:00"], "datetime64[ms]")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def content(data):
    return data.encode() if isinstance(data, str) else data


def numbers(data, **options):
    chunks = open_table(content(data), TableOptions(**options)).chunks([1])
    return np.concatenate([chunk.numbers[1] for chunk in chunks]).tolist()


def times(*cells, **options):
    data = "time;x\n" + "".join(f"{cell};1\n" for cell in cells)
    return np.concatenate([c.time for c in open_table(content(data), TableOptions(**options)).chunks(time=0)])


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def parquet():
    frame = pd.DataFrame({"T [°C]": ["25.5", "Bad", None], "p [kPa]": [3768.4, -15.25, 8206]}, index=TIMES)
    return frame.to_parquet()


SHEET = [
    ["Plant export"],
    [],
    ["time", "T", "p"],
    [None, "°C", "kPa"],
    *zip(TIMES.tolist(), [25.5, "Bad", None], [3768.4, "-15,25", 8206], strict=True),
]
SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": GERMAN.replace(";", "\t"),
    "spaces": CLEAN.replace(",,", ",-,").replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "semicolons": GERMAN,
    "declared": "sep=;\n" + GERMAN,
    "thousands": GERMAN.replace("3768", "3.768").replace("8206", "8.206"),
    "thin spaces": GERMAN.replace("3768", "3\u202f768").replace("-15", "−15"),
    "quoted": CLEAN.replace("3768.4", '"3,768.4"').replace("8206", '"8,206"'),
    "titles": "Export of station 12\nFrom,2019-01-13\n,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "separator at the end": CLEAN.replace("\n", ",\n"),
    "units row": CLEAN.replace("T [°C],p [kPa]", "t,P\n# ,[°C],[kPa]"),
    "wrapped title": CLEAN.replace("T [°C]", '"T\n[°C]"'),
    "comment and second header": CLEAN + "# end of page 1\n" + CLEAN.splitlines()[0],
    "xlsx": workbook(Notes=[["About", "this"], ["nothing", 1]], Data=SHEET),
    "parquet": parquet(),
}


@pytest.mark.parametrize("saved", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(saved):
    table = open_table(content(SAVED[saved]), expect=["T", "p"])
    (chunk,) = table.chunks(["T", "p"], time=0)
    assert table.units[1:3] == ["°C", "kPa"]
    np.testing.assert_array_equal(chunk.numbers["T"], [25.5, np.nan, np.nan])
    np.testing.assert_array_equal(chunk.numbers["p"], [3768.4, -15.25, 8206])
    np.testing.assert_array_equal(chunk.time, TIMES)


def test_chunks_keep_row_numbers_and_report_a_row_that_does_not_fit(monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 200)
    lines = ["title", "tag,value", *(f"K1,{row}.5" for row in range(3, 200))]
    lines[49], lines[99], lines[149] = "", "K1,100,5", "K1"
    chunks = list(open_table("\n".join(lines).encode()).chunks(["value"], texts=["tag"]))
    rows = np.concatenate([chunk.rows for chunk in chunks])
    assert len(chunks) > 5 and chunks[-1].progress == 1
    assert set(range(3, 200)) - set(rows) == {50, 100}
    assert [row for chunk in chunks for row in chunk.overlong] == [100]
    values = np.concatenate([chunk.numbers["value"] for chunk in chunks])
    np.testing.assert_array_equal(values, np.where(rows == 150, np.nan, rows + 0.5))


def test_a_long_table_is_not_headed_by_one_of_its_tags():
    data = b"Tag,Time,Value\nK1.On,2019-01-13 00:00,Running\nK1.On,2019-01-13 12:00,off\nK1.N,2019-01-14,7\n"
    (chunk,) = open_table(data, expect=["K1.On", "K1.N"]).chunks(flags=["value"], texts=["tag"], time="time")
    assert chunk.texts["tag"].tolist() == ["K1.On", "K1.On", "K1.N"]
    assert chunk.numbers["value"].tolist() == [1, 0, 7]


def test_an_ambiguous_mark_needs_another_cell_or_the_flag():
    with pytest.raises(InputError, match=r"row 2: '1,234' is ambiguous.*--decimal comma"):
        numbers("a;b\n1;1,234\n")
    assert numbers("a;b\n1;1,234\n", decimal="point") == [1234]
    assert numbers("a;b\n1,5;1,234\n") == numbers("a,b\n1,1.234\n") == [1.234]
    assert numbers("a;b\n1,5;1.234\n") == [1234]
    assert numbers(workbook(S=[["a", "b"], ["1,5", 1.234]])) == [1.234]


def test_unquoted_decimal_commas_are_refused():
    with pytest.raises(InputError, match="row 2: more cells"):
        numbers("a,b\n" + "1,5,2,5\n" * 3)


@pytest.mark.parametrize(
    "written",
    [
        *(
            "2021-04-15T14:30:00",
            "2021/04/15 14:30",
            "15/04/2021 14:30",
            "4/15/2021 2:30:00 PM",
            "15.04.21 14:30",
        ),
        *(
            "15-Apr-21 14:30:00",
            "Thursday, April 15, 2021 2:30 pm",
            "15 avr. 2021 14h30",
            "15.4.2021 14.30.00",
        ),
        *("Thu Apr 15 16:30:00 CEST 2021", "Thu Apr 15 14:30:00 2021", "Thu Apr 15 09:30:00 2021 -0500"),
        *(
            "Thu Apr 15 10:30:00 AM EDT 2021",
            "Thu Apr 15 17:30:00 GMT+03:00 2021",
            "Apr 15, 2021, 2:30:00 PM",
        ),
        *("Fri Apr 16 00:30:00 AEST 2021", "Thu 15 Apr 14:30:00 UTC 2021", "Thu Apr 15 14:30:00.000 2021"),
        *("20210415T143000", "20210415143000", "2021-04-15 14:30:00,000", "2021-04-15T16:30:00+02:00"),
        *(
            "2021-04-15 16:30:00 CEST",
            "15/04/2021 11:30 -0300",
            "44301,6041667",
            "1618497000",
            "1618497000000",
        ),
    ],
)
def test_date_spellings(written):
    assert times(written, written, "Bad").tolist() == [datetime.datetime(2021, 4, 15, 14, 30)] * 2 + [None]


def test_day_and_month_are_settled_by_a_later_chunk_or_the_flag(monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 100)
    early = ["03/04/2021 10:00"] * 30
    assert (
        times(*early, "13/04/2021 10:00")[0]
        == times(*early, date_order="dmy")[0]
        == np.datetime64("2021-04-03T10")
    )
    assert times(*early, "03/14/2021 10:00")[0] == np.datetime64("2021-03-04T10")
    assert times("21-03-04", "21-03-05", "21-03-06")[0] == np.datetime64("2021-03-04")
    with pytest.raises(InputError, match=r"row 2: the date '03/04/2021' is ambiguous.*--date-order dmy"):
        times(*early)


def test_date_and_time_in_two_columns():
    data = workbook(S=[["Date", "Time", "x"], [datetime.date(2019, 1, 13), datetime.time(12), 1]])
    (chunk,) = open_table(data).chunks(time=("date", "time"))
    assert chunk.time[0] == TIMES[1] and not chunk.zoned


def test_another_code_page_is_named_by_an_option():
    data = "t;Давление\n1;2\n".encode("cp1251")
    assert open_table(data, TableOptions(encoding="cp1251")).index("давление") == 1
    with pytest.raises(InputError, match="--encoding cp1251"):
        open_table(data).index("давление")
    with pytest.raises(InputError, match="--encoding cp1251"):
        open_table("t;Kühler\n1;23\n".encode("cp850")).index("Kühler")


@pytest.mark.parametrize("title", ["Δp [mbar]", "η [%]", "µ", "Давление", "a\xa0b"])
def test_utf_8_is_never_taken_for_a_code_page(title):
    assert open_table(f"t\t{title}\r\n9290.89\t7469.00\n".encode()).find(title) == 1


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
@pytest.mark.parametrize("shift", range(4))
def test_a_letter_may_first_turn_up_late_in_a_long_file(encoding, shift):
    data = "tag,value" + " " * shift + "\n" + "K1,1\n" * 20_000 + "€€€€€€€€€€é,1\n" * 5000
    (chunk,) = open_table(data.encode(encoding)).chunks(texts=["tag"])
    assert set(chunk.texts["tag"]) == {"K1", "€€€€€€€€€€é"}


def test_utf_16_with_no_mark_is_read_once_it_is_named():
    data = "tag,T °C\nK1,1\n".encode("utf-16-le")
    with pytest.raises(InputError, match="give --encoding utf-16-le"):
        open_table(data)
    assert open_table(data, TableOptions(encoding="utf-16-le")).columns == ["tag", "T °C"]


def repacked(part, change):
    old = zipfile.ZipFile(io.BytesIO(SAVED["xlsx"]))
    with old, zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith(part) else old.read(name))
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: repacked("sheet2.xml", lambda xml: xml + b" " * 60_000_000), "unpacks to 60 MB"),
        (lambda: repacked("sheet2.xml", lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml), "XML entities"),
        (lambda: repacked("sheet2.xml", lambda xml: xml[:-200]), "damaged workbook"),
        (lambda: SAVED["xlsx"][:500], "damaged workbook"),
        (lambda: SAVED["parquet"][:500], "damaged Parquet"),
        (lambda: workbook(A=SHEET, B=SHEET), "--sheet A"),
        (lambda: b"\xd0\xcf\x11\xe0", "Save it as xlsx"),
        (lambda: b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text table"),
        (lambda: b"\n\n", "is empty"),
        (lambda: b"1," * 20_000, "10,000 columns"),
        (lambda: b"a" * 10_000_000, "line of over"),
        (lambda: b'a,b\n1,"2\n' + b"3,4\n" * 50, "row 2: a quotation mark"),
    ],
)
def test_refusals_name_the_cause(make, message):
    with pytest.raises(InputError, match=message):
        list(open_table(make(), expect=["T", "p"]).chunks([1]))


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(9 * 10**9)
    with pytest.raises(InputError, match="limit of 8 GB"):
        open_table(tmp_path / "big.csv")


def test_written_text_is_never_a_formula():
    write_csv(file := io.StringIO(), ["=A1", "n"], [[" @SUM(1)", -1.5], ["-2+3", float("nan")], ["K1", None]])
    rows = list(csv.reader(io.StringIO(file.getvalue())))
    assert rows == [["'=A1", "n"], ["' @SUM(1)", "-1.5"], ["'-2+3", ""], ["K1", ""]]


def test_the_two_year_history_reads_as_pandas_reads_it(shared_data):
    path = shared_data / "ccp" / "UTGCA_1231_5units_2019-2020_12h.csv"
    expected = pd.read_csv(path, index_col=0, parse_dates=True).apply(pd.to_numeric, errors="coerce")
    (chunk,) = open_table(path).chunks(expected.columns, time=0)
    np.testing.assert_allclose(np.column_stack(list(chunk.numbers.values())), expected, rtol=1e-12)
    np.testing.assert_array_equal(chunk.time, expected.index.to_numpy())


def test_cells_with_a_unit_or_a_currency():
    (chunk,) = open_table("t;x\n1;€62\n2;-$8,50\n3;1.062,5 €\n4;Bad\n5;7\n6;8,9 MW\n".encode()).chunks(["x"])
    amounts, units = chunk.quantities["x"]
    np.testing.assert_array_equal(amounts, [62, -8.5, 1062.5, np.nan, 8.9])
    assert units.tolist() == ["€", "$", "€", "", "MW"]
