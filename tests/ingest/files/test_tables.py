import gzip
import io
import re
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from monitor.cli.tables import reads_tables
from monitor.errors import InputError
from monitor.ingest.tables import (
    DEFAULT_OPTIONS,
    Column,
    DateOrder,
    DecimalMark,
    TableOptions,
    read_numbers,
    read_table,
)
from monitor.times import iso

COLUMNS = [Column("time", "time"), Column("train"), Column("temperature_c", "number", required=False)]
HEADER = "time,train,temperature_c\n"
CLEAN = HEADER + "2026-01-13T08:30:00Z,0012,45.5\n2026-02-03T14:00:00Z,Zürich Süd,-1.234\n"
ROWS = [("2026-01-13T08:30:00Z", "0012", 45.5), ("2026-02-03T14:00:00Z", "Zürich Süd", -1.234)]


def rows(path, **options):
    table = read_table(path, COLUMNS, TableOptions(**options))
    return [(iso(row["time"]), row["train"], row["temperature_c"]) for row in table]


def refused(message):
    return pytest.raises(InputError, match=re.escape(message))


def zipped(text):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("table.csv", text)
    return data.getvalue()


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append(line)
        if sheet["B2"].value == 12:
            sheet["B2"].number_format = "0000"
    book.save(data)
    return data.getvalue()


def moment(text):
    return datetime.fromisoformat(text)


SHEET = [
    ["Time", "Train", "Temperature (°C)"],
    [moment("2026-01-13T08:30"), 12, "45,5"],
    [],
    [moment("2026-02-03T14:00"), "Zürich Süd", -1.234, None, "a note"],
]
SAVED_AS = {
    **{
        name: CLEAN.encode(name)
        for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 100,
    "semicolons and decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "bars and padding": CLEAN.replace(",", "  | "),
    "spaces": CLEAN.replace("Zürich Süd", '"Zürich Süd"').replace(",", "   "),
    "quoted decimal commas": CLEAN.replace("45.5", '"45,5"').replace("-1.234", '"-1,234"'),
    "header spelling": CLEAN.replace(HEADER, " TIME , Train,Temperature [°C]\n"),
    "title rows": 'Time and train report\n"Exported, 2026\n\n' + CLEAN,
    "empty rows and comments": CLEAN.replace("\n", "\n\n,,\n# checked, twice\n"),
    "trailing separators": CLEAN.replace("5\n", "5,\n").replace("4\n", "4,,\n"),
    "two files joined": CLEAN.replace("45.5\n", "45.5\n\ufeff" + HEADER),
    "units row": CLEAN.replace(HEADER, HEADER + "UTC,,°C\n"),
    "units in cells": CLEAN.replace("45.5", "45.5 °C"),
    "totals": CLEAN + "Total,,44.266\n(2 rows)\n",
    "typography": CLEAN.replace("-1.", "−1.").replace("h S", "h\xa0S").replace("ü", "u\u0308"),
    "text kept by a formula": CLEAN.replace("0012", '="0012"'),
    "date column": f"Date,{HEADER}13/01/2026,8:30,0012,45.5\n03/02/2026,14:00,Zürich Süd,-1.234",
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "zip": zipped(CLEAN),
    "xlsx": workbook(Notes=[["Nothing here"]], Data=SHEET),
    "xlsx with a date column": workbook(
        Data=[
            ["date", "train", "time", "temperature_c"],
            [date(2026, 1, 13), "0012", time(8, 30), 45.5],
            [date(2026, 2, 3), "Zürich Süd", time(14), -1.234],
        ]
    ),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(saved, form):
    assert rows(saved(SAVED_AS[form])) == ROWS


@pytest.mark.parametrize(
    "cell",
    [
        *["2026-01-13 14:30", "2026-01-13T15:30:00+01:00", "2026-01-13 14:30:00 UTC", "2026/1/13 14:30"],
        *["2026-01-13 09:30:00 -0500", "2026-01-13 15:30 CET", "2026-01-13t14:30:00z", "20260113T143000Z"],
        *["13.01.2026 14:30", "13.1.26 14.30", "13/01/2026, 14:30:00", "1/13/26 2:30 PM", "13-01-2026 14:30"],
        *[
            "13 Jan 2026 14:30",
            "13-Jan-26 14:30",
            "January 13th, 2026 at 2:30 p.m.",
            "13. Januar 2026 14:30 Uhr",
        ],
        *[
            "Tue, 13 Jan 2026 14:30:00 GMT",
            "Tue Jan 13 14:30:00 2026",
            "13 janv. 2026 14h30",
            "14:30 13/01/2026",
        ],
        *["1768314600", "1768314600000", "1768314600000000", "1768314600000000000", "1768314600.0"],
        *["20260113143000", "46035.604167", "2026年1月13日 14:30"],
    ],
)
def test_spellings_of_a_time(saved, cell):
    assert rows(saved(f'{HEADER}"{cell}",a,1\n'))[0][0] == "2026-01-13T14:30:00Z"


def test_midnight_and_noon(saved):
    found = rows(saved(HEADER + "1/13/2026 12:05 AM,a\n1/13/2026 12:05 PM,a\n1/13/2026 24:00,a\n"))
    assert [row[0][8:16] for row in found] == ["13T00:05", "13T12:05", "14T00:00"]


def test_an_ambiguous_date_asks_for_the_option_that_settles_it(saved):
    path = saved(HEADER + "01/01/2026,a,1\n03/04/2026,a,1\n")
    with refused("line 3: time '03/04/2026' could be 3 April 2026 (--date-order dmy) or 4 March 2026"):
        rows(path)
    assert rows(path, date_order=DateOrder.MDY)[1][0] == "2026-03-04T00:00:00Z"
    assert rows(path, date_order=DateOrder.DMY)[1][0] == "2026-04-03T00:00:00Z"


def test_the_last_row_of_a_long_file_can_settle_dates_and_decimals(saved):
    path = saved(HEADER + '03/04/2026,a,"1,234"\n' * 3000 + "04/13/2026,a,0.5\n")
    assert rows(path)[0] == ("2026-03-04T00:00:00Z", "a", 1234)


def test_local_times_through_the_night_the_clocks_go_back(saved, caplog):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    path = saved(HEADER + "".join(f"2026-10-25 {clock},{train},1\n" for train in "ab" for clock in clocks))
    found = [row[0][11:16] for row in rows(path, timezone="Europe/Berlin")]
    assert found == ["23:30", "00:00", "00:30", "01:00", "01:30", "02:00"] * 2
    assert "comes twice" in caplog.text


def test_the_zone_applies_only_to_times_without_one(saved):
    path = saved(HEADER + "2026-07-01 12:00,a\n2026-07-01T12:00Z,a\n2026-07-01 12:00 BST,a\n")
    assert [row[0][11:13] for row in rows(path, timezone="Europe/London")] == ["11", "12", "11"]
    with refused("was skipped when the clocks went forward"):
        rows(saved(HEADER + "2026-03-29 02:30,a\n"), timezone="Europe/Berlin")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1,234.5", "2,000"], [1234.5, 2000]),
        (["1 234,5", "1'000"], [1234.5, 1000]),
        (["0.123", "1.234"], [0.123, 1.234]),
        (["1,234", "1,5E-3"], [1.234, 0.0015]),
        (["NaN", "n/a", "#N/A", "-", ""], [None] * 5),
    ],
)
def test_spellings_of_a_number(saved, cells, values):
    path = saved("time;train;temperature_c\n" + "".join(f"2026-01-13;a;{cell}\n" for cell in cells))
    assert [row[2] for row in rows(path)] == values


def test_an_ambiguous_number_asks_for_the_option_that_settles_it(saved):
    path = saved(HEADER + '2026-01-13,a,"1,234"\n')
    with refused("line 2: temperature_c '1,234' could be 1.234 or 1234; give --decimal"):
        rows(path)
    assert [rows(path, decimal=mark)[0][2] for mark in DecimalMark] == [1234, 1.234]


def test_another_alphabet_asks_for_its_code_page(saved):
    path = saved((HEADER + "2026-01-13,Сапсан,1\n").encode("cp1251"))
    with refused("line 2: this is neither UTF-8 nor Western European text; give --encoding"):
        rows(path)
    assert rows(path, encoding="cp1251")[0][1] == "Сапсан"


def test_guesses_and_unread_columns_are_reported(saved, caplog):
    rows(saved("time,train,Temperature (°F)\n2026-01-13,Zürich,113\n".encode("cp1252")))
    assert "read as Windows-1252" in caplog.text
    assert "columns not read: 'Temperature (°F)' (its unit is not that of temperature_c" in caplog.text


def test_two_fitting_sheets_ask_for_one(saved):
    path = saved(workbook(North=SHEET, South=SHEET[:2]))
    with refused("choose one with --sheet"):
        rows(path)
    assert rows(path, sheet="south") == ROWS[:1]
    with refused("has no sheet 'East'"):
        rows(path, sheet="East")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "\n2026-01-13,a,hot\n", "line 5: temperature_c 'hot' is not a number"),
        (HEADER + '2026-01-13,"a\nb",1\n2026-01-13,a,inf\n', "line 4: temperature_c 'inf' is not a number"),
        (CLEAN + "2026-01-13,a,1_0\n", "line 4: temperature_c '1_0' is not a number"),
        (CLEAN + "2026-01-13,a,113 °F\n", "line 4: temperature_c '113 °F' is not a number"),
        (HEADER + ",,°F\n2026-01-13,a,113\n", "line 2: temperature_c is given in '°F'"),
        (CLEAN + '2026-01-13,a,"4,5"\n', "line 4: temperature_c '4,5' is not a number with a decimal point"),
        (CLEAN + "2026-01-13,a,45,5\n", "line 4: the header has 3 cells, and this row has 4; a number with"),
        ("time,train,temperature_c,x\n2026-01-13,a,1,\n2026-01-13,a,45,5,\n", "line 3: the header has 4"),
        (CLEAN + "2026-01-13\n", "line 4: the header has 3 cells, and this row has 1"),
        (
            CLEAN + "2026-01-13,00",
            "line 4: the header has 3 cells, and this row has 2; the file seems to be cut",
        ),
        (CLEAN + '2026-01-13,"a,1\n2026-01-13,b,1\n', "line 4: a quote is never closed"),
        (CLEAN + "2026-01-13,,1\n", "line 4: train is empty"),
        (CLEAN + ",a,1\n", "line 4: time is empty"),
        (CLEAN + "2026-02-30,a,1\n", "line 4: time '2026-02-30' is not a date"),
        (CLEAN + "10,a,1\n", "line 4: time '10' is not a date"),
        (CLEAN + "1.76831E+12,a,1\n", "has lost its last digits"),
        (CLEAN + "2026-01-13 08:00 CST,a,1\n", "give --timezone"),
        (
            HEADER + "13/01/2026,a,1\n01/13/2026,a,1\n",
            "line 3: time '01/13/2026' is not a date in the order dmy",
        ),
        (HEADER + "26-01-05,a,1\n", "(--date-order ymd)"),
        ("time,trian\n", "line 1: no column 'train'; is 'trian' meant?"),
        ("a;b\n1;2\n", "the header needs time,train, and has 'a', 'b'"),
        ("time,train,Train\n", "two columns named 'train'"),
        ("\n\n", "is empty"),
        (gzip.compress(CLEAN.encode())[:-9], "cannot be unpacked"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx or CSV"),
        (
            workbook(Data=[SHEET[0], [SHEET[1][0], date(2026, 2, 3)]]),
            "row 2: train '2026-02-03T00:00:00' was turned",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_fault_is_named_with_its_place(saved, content, message):
    with refused(message):
        rows(saved(content))


def test_filler_and_line_numbers_far_down_a_long_file(saved):
    body = "2026-01-13T08:30:00Z,a,1\n" * 1200
    text = HEADER + body + HEADER + body + '2026-01-13,"two\r\nlines",1\n' + body + ",,\n" + body
    assert len(rows(saved(text + "Total,,4801\n"))) == 4801
    for last in [
        "2026-01-13,a,hot\n",
        "2026-13-13T08:30:00Z,a,1\n",
        '2026-01-13,"a,1\n',
        "2026-01-13,a,1,2\n",
    ]:
        with refused("line 4806: "):
            rows(saved(text + last + body))


def test_a_small_archive_cannot_unpack_without_limit(saved):
    data = bytearray(zipped(CLEAN))
    at = data.rindex(b"PK\x01\x02") + 24  # the size that its directory states
    data[at : at + 4] = (2_000_000_000).to_bytes(4, "little")
    with refused("holds over 1000 MB"):
        rows(saved(bytes(data)))


def test_choices_aliases_and_lines(saved):
    columns = [
        Column("life", "number"),
        Column("outcome", "choice", aliases=("status",), choices={"broken": "failed", "ok": "running"}),
        Column("condition", required=False),
    ]
    table = read_table(
        saved("Life by condition and outcome\nLife (h),Status\n10,Broken\n\n20,running\n"), columns
    )
    assert [(table.lines[row.index], row["life"], row["outcome"], row["condition"]) for row in table] == [
        (3, 10, "failed", None),
        (5, 20, "running", None),
    ]
    with refused("line 2: outcome 'lost' is not one of failed, running"):
        read_table(saved("life,outcome\n1,lost\n"), columns)


def test_a_comma_in_a_single_column_is_a_decimal_mark(saved):
    assert read_table(saved("life\n12,5\n7\n"), [Column("life", "number")]).values("life") == [12.5, 7]


def test_names_that_look_like_comments_or_totals_are_data(saved):
    path = saved(
        "train,time,temperature_c\n#12,2026-01-13\n# 3,2026-01-13,1\nTotal,2026-01-13,1\nNA,2026-01-13,1\n"
    )
    assert [row[1] for row in rows(path)] == ["#12", "# 3", "Total", "NA"]


@pytest.mark.parametrize(
    "content",
    [
        "0.5\n-1.25\n2\n",
        "0,5\r\n-1,25\r\n2\r\n",
        "accel\ng\n0.5\n-1.25\n2\n",
        "Rate,25600\nSensor,A\n0.5\n-1.25\n2\n",
        "0.5,\n-1.25,\n2,\n",
        "Time (s),accel\n0,0.5\n0.1,-1.25\n0.3,2\n",
        "0;0,5\n0,1;-1,25\n0,2;2\n",
        "  0  5e-1\n  1  -1.25\n  2  2\n",
        ",accel\n0,0.5\n1,-1.25\n2,2\n",
        "sensor,at,accel\nA,2026-01-13 08:00,0.5\nA,2026-01-13 08:01,-1.25\nA,2026-01-13 08:02,2\n",
        workbook(Data=[[0.5], [-1.25], [2]]),
    ],
    ids=lambda content: content if isinstance(content, str) else "xlsx",
)
def test_one_column_of_numbers(saved, content):
    assert read_numbers(saved(content)).tolist() == [0.5, -1.25, 2]


def test_a_waveform_in_one_long_row(saved):
    assert read_numbers(saved("0.5,-1.25," * 5000 + "\n")).tolist() == [0.5, -1.25] * 5000


def test_times_are_not_taken_for_a_missing_signal(saved):
    with refused("no column of numbers other than times"):
        read_numbers(saved("time_s,accel\n0,\n0.1,\n0.2,\n"))


def test_a_count_beside_whole_numbers_is_not_a_decimal_comma(saved):
    assert read_numbers(saved("1,512\n2,498\n3,505\n")).tolist() == [512, 498, 505]


def test_several_columns_of_numbers_ask_for_one(saved):
    path = saved("x,y\n0.5,3\n-1,1\n2,2\n")
    with refused("choose with --column: 'x', 'y'"):
        read_numbers(path)
    assert read_numbers(path, column="Y").tolist() == read_numbers(path, column="2").tolist() == [3, 1, 2]


@pytest.mark.parametrize("first", ["NaN", "inf", "#DIV/0!"])
def test_a_spoilt_first_sample_is_not_a_title(saved, first):
    with refused("line 2: accel"):
        read_numbers(saved(f"accel\n{first}\n1\n2\n"))


def test_a_command_takes_the_options_as_flags():
    app, seen = typer.Typer(), []

    @app.command()
    @reads_tables
    def command(name: str, options: TableOptions = DEFAULT_OPTIONS):
        seen.append((name, options))

    CliRunner().invoke(app, ["a", "--date-order", "mdy", "--timezone", "+01:00"])
    assert seen == [("a", TableOptions(date_order=DateOrder.MDY, timezone="+01:00"))]
    for flag in ["--timezone", "--encoding"]:
        assert f"{flag} 'Mars' is not known" in str(CliRunner().invoke(app, ["a", flag, "Mars"]).exception)


PIECES = [
    *',,,;\t\n\n\r"#.-:/ \0',
    "2026-01-13",
    "13/01/26",
    "0001-01-01",
    "9999-12-31",
    "24:00",
    "1",
    "999",
    "e",
    "a",
    "+99",
    "²",
]


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.sampled_from([b"", HEADER.encode()]),
    st.lists(st.sampled_from(PIECES), max_size=14).map("".join).map(str.encode) | st.binary(),
)
def test_any_file_gives_a_table_or_a_message(tmp_path_factory, header, body):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(header + body)
    for read in (lambda path: rows(path, timezone="Asia/Tokyo"), read_numbers):
        try:
            assert len(read(path)) <= len(body)
        except InputError as error:
            assert "any.csv" in str(error)
