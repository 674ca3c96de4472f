import csv
import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binloc import BinlocError
from binloc._core.files import rows
from binloc._core.files.readings_file import read_log
from binloc._core.files.spelling import Spelling
from binloc._core.files.text import FileWarning

pytestmark = pytest.mark.filterwarnings("ignore::binloc._core.files.text.FileWarning")

CLEAN = """sensor,x,y,detected,time
Süd,1207.25,-7.5,1,2024-03-04 23:59:00
Nord,0.5,12,0,2024-03-05 00:00:30
Süd,3.125,0.25,1,2024-03-15 13:00:00
"""
LINES = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def dated(pattern):
    text = CLEAN
    for line in LINES[1:]:
        text = text.replace(line[-19:], f'"{datetime.datetime.fromisoformat(line[-19:]):{pattern}}"')
    return text


def read(tmp_path, content, **spelling):
    path = tmp_path / "log.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_log(path, Spelling(**spelling))


def assert_clean(log):
    assert log.position.tolist() == [[1207.25, -7.5], [0.5, 12], [3.125, 0.25]]
    assert log.detected.tolist() == [True, False, True]
    assert log.time.tolist() == [0, 90, 10 * 86400 + 13 * 3600 + 60]
    assert [log.sensors[index] for index in log.sensor] == ["süd", "nord", "süd"]


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")},
    "one legacy byte": CLEAN.encode().replace("ü".encode(), b"\xfc", 1),
    "decomposed accent": CLEAN.replace("ü", "u\u0308", 1),
    "windows ends": CLEAN.replace("\n", "\r\n"),
    "mac ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "padding": CLEAN.replace(",", " , "),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1207", "1.207"),
    "thousands spaces": GERMAN.replace("1207", "1\u00a0207"),
    "thousands commas": CLEAN.replace("1207.25", '"1,207.25"'),
    "typographic minus": CLEAN.replace("-7.5", "\u22127.5"),
    "title": "Survey, March\n\n" + CLEAN,
    "separator hint": "sep=;\n" + GERMAN,
    "blank rows": CLEAN.replace("\n", "\n  \n,,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "reversed columns": "\n".join(",".join(line.split(",")[::-1]) for line in LINES),
    "reversed rows": "\n".join([LINES[0], *LINES[:0:-1]]),
    "header spelling": CLEAN.replace(LINES[0], "Receiver,X (m),Y [m],DETECTED ,Timestamp"),
    "true and false": CLEAN.replace(",1,", ",TRUE,").replace(",0,", ",false,"),
    "yes and no": CLEAN.replace(",1,", ",Yes,").replace(",0,", ",no,"),
    "date and time apart": CLEAN.replace(" ", ",").replace("time", "date,time"),
    "zones": dated("%Y-%m-%dT%H:%M:%SZ").replace("13:00:00Z", "09:30:00-03:30"),
    **{p: dated(p) for p in ("%a %d/%m/%Y %H:%M:%S", "%Y%m%d %H:%M:%S utc", "%d-%b-%y %H:%M:%S UTC+2")},
    **{p: dated(p) for p in ("%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%d.%m.%Y %H:%M:%S", "%b %d, %Y %H:%M:%S")},
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, name):
    assert_clean(read(tmp_path, SAME[name]))


REFUSED = {
    "Title\n\n" + CLEAN.replace("0.5", "half"): r"line 5: x is 'half'",
    CLEAN.replace(",0,", ",2,"): r"line 3: detected is '2'",
    CLEAN.replace("Nord", ""): r"line 3: sensor is empty",
    CLEAN.replace(".", ","): r"line 2: 3 rows with more or fewer cells than the header's 5",
    CLEAN + "Total,1,2,1,": r"line 5: this is a row of totals",
    CLEAN.replace("Nord", '"Nord'): r"line 3: .*quotation marks",
    CLEAN.replace("x,", "x (ft),"): r"line 1: x is in ft",
    CLEAN.replace("time", "X"): r"2 columns could be x",
    CLEAN.replace("x,", "across,"): r"needs columns x and y.*'across'.*--column",
    CLEAN.replace("detected", "alarm"): r"needs a column detected.*'alarm'",
    CLEAN.replace("2024-03-15", "2024-02-30"): r"line 4: time is '2024-02-30",
    **{dated(p): "line 2: time is" for p in ("%d%m%y %H:%M", "%Y-%m-%dT%H%M%S", "%Y-%m-%d %I%p", "%H:%M %d")},
    CLEAN.replace("13:00:00", "13:00:00Z"): r"line 4: .*only some rows give a time zone",
    "x,y,detected,time\n0,0,1,01/02/2024\n0,0,1,02/02/2024": r"line 3: .*--dates day-first",
    "x;y;detected\n1,234;5;1": r"line 2: x is '1,234'.*--decimal",
    "x;y;detected\n1.234;5;1": r"line 2: x is '1.234'.*--decimal",
    "lat,lon,detected\n144.9,-37.7,1": r"line 2: latitude is '144.9'",
    "lat,lon,detected" + "\n40,9,1" * 4 + "\n50,9,0" * 3: r"line 6: .* km from the others",
    "lat,lon,detected\n0,0,1\n,,0": r"only rows with no position",
    LINES[0]: r"no rows below it",
    "": r"is empty",
    b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)): r"not a text file",
    b"PK\x03\x04broken": r"not a readable xlsx",
}


@pytest.mark.parametrize(("content", "message"), REFUSED.items(), ids=list(REFUSED.values()))
def test_a_doubtful_file_is_refused_with_its_line_and_cause(tmp_path, content, message):
    with pytest.raises(BinlocError, match=message):
        read(tmp_path, content)


def test_options_settle_what_a_file_leaves_open(tmp_path):
    text = "E;N;Alarm;time\n1,234;5;1;01/02/2024\n1;1;0;02/02/2024"
    names = {"x": "e", "y": "N", "detected": "Alarm"}
    log = read(tmp_path, text, columns=names, decimal="comma", dates="day-first")
    assert (log.position[0, 0], log.time[1]) == (1.234, 86400)
    log = read(tmp_path, text, columns=names, decimal="point", dates="month-first")
    assert (log.position[0, 0], log.time[1]) == (1234, 31 * 86400)
    assert not read(tmp_path, text, columns=names | {"time": ""}, decimal="point").time.any()


def test_a_mapped_column_that_is_absent_is_not_replaced_by_the_usual_one(tmp_path):
    with pytest.raises(BinlocError, match="'Alarm'"):
        read(tmp_path, CLEAN, columns={"detected": "Alarm"})


def test_a_signal_detects_at_its_threshold_and_a_gap_is_a_reported_miss(tmp_path):
    with pytest.warns(FileWarning, match="1 rows have no signal, from line 4"):
        log = read(tmp_path, "x,y,rssi\n0,0,-72\n0,0,-72.5\n0,0,", threshold=-72)
    assert log.detected.tolist() == [True, False, False]


def test_a_signal_needs_no_threshold(tmp_path):
    log = read(tmp_path, "x,y,rssi\n0,0,-72\n0,0,")
    np.testing.assert_array_equal(log.signal, [-72, np.nan])
    assert not log.is_cut
    assert log.cut_at(-80).is_cut


def test_a_guessed_code_page_is_reported_and_can_be_given(tmp_path):
    content = "sensor,x,y,detected\nСеверные ворота,0,0,1".encode("cp1251")  # noqa: RUF001
    with pytest.warns(FileWarning, match="line 2: the text is not UTF-8"):
        read(tmp_path, content)
    assert read(tmp_path, content, encoding="cp1251").sensors == ["северные ворота"]


def test_spreadsheet_day_numbers_are_reported_and_can_be_read_as_dates(tmp_path):
    text = "x,y,detected,time\n0,0,1,45355.25\n0,0,1,45355.75"
    with pytest.warns(FileWarning, match="--dates serial"):
        read(tmp_path, text)
    assert read(tmp_path, text, dates="serial").time.tolist() == [0, 43200]


def test_a_stray_quote_that_swallows_rows_is_reported(tmp_path):
    with pytest.warns(FileWarning, match="line 2: a quoted cell runs on to line 3"):
        read(tmp_path, 'x,y,detected,remark\n0,0,1,"a\n0,0,1,b"\n')


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for name in sheets:
        sheet = book.create_sheet(name)
        sheet.append(["Survey"])
        sheet.append(LINES[0].split(","))
        for sensor, x, y, flag, time in csv.reader(LINES[1:]):
            sheet.append([sensor, float(x), y.replace(".", ","), flag == "1", datetime.datetime.fromisoformat(time)])
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_a_workbook_reads_as_the_csv_does(tmp_path):
    assert_clean(read(tmp_path, workbook("March")))
    assert_clean(read(tmp_path, workbook("March", "April"), sheet="April"))
    with pytest.raises(BinlocError, match=r"March, April.*--sheet"):
        read(tmp_path, workbook("March", "April"))


def with_formulas(column, results):
    """A workbook whose column holds formulas, with these cell attributes and saved results."""
    book = openpyxl.Workbook()
    book.active.append(["x", "y", "signal", "sensor", "remark"])
    for _ in results:
        book.active.append([1, 2, -50, "a", "b"])
        book.active[f"{column}{book.active.max_row}"] = "=A2+1"
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as before, zipfile.ZipFile(content := io.BytesIO(), "w") as after:
        for name in before.namelist():
            text = before.read(name).decode()
            for attribute, result in results:
                text = re.sub(r"><f>A2\+1</f><v ?(/|></v)>", f"{attribute}><f>1+A2</f><v>{result}</v>", text, count=1)
            after.writestr(name, text)
    return content.getvalue()


@pytest.mark.parametrize(("column", "name"), [("A", "x"), ("C", "signal"), ("D", "sensor")])
@pytest.mark.parametrize("result", ["", "0"])
def test_formulas_that_were_never_worked_out_are_refused(tmp_path, column, name, result):
    with pytest.raises(BinlocError, match=f"line 2: {name} is a formula with no saved value"):
        read(tmp_path, with_formulas(column, [("", result)] * 2), threshold=-60)


def test_saved_results_are_read_even_if_empty_and_unused_formulas_do_no_harm(tmp_path):
    log = read(tmp_path, with_formulas("C", [("", "-7"), ("", "0"), (' t="str"', "")]), threshold=-60)
    np.testing.assert_array_equal(log.signal, [-7, 0, np.nan])
    assert read(tmp_path, with_formulas("E", [("", "")]), threshold=-60).detected.tolist() == [True]


def test_files_past_a_limit_are_refused(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(rows.MAX_BYTES + 1)
    with pytest.raises(BinlocError, match="limit of 200 MB"):
        read_log(tmp_path / "huge.csv", Spelling())
    with pytest.raises(BinlocError, match="limit of 2,000,000 rows"):
        read(tmp_path, "x,y,detected\n" + "0,0,1\n" * 2_001_000)
    monkeypatch.setattr(rows, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(BinlocError, match="unpacks to over the limit"):
        read(tmp_path, workbook("March"))


@given(st.lists(st.floats(-1e8, 1e8), min_size=2, max_size=8), st.sampled_from([",.", ";,", "\t,", "\t.", ";."]))
def test_numbers_are_read_exactly_or_refused(tmp_path_factory, values, marks):
    separator, decimal = marks
    lines = [separator.join([repr(value).replace(".", decimal), "0", "1"]) for value in values]
    try:
        log = read(tmp_path_factory.mktemp("numbers"), "\n".join([separator.join(["x", "y", "detected"]), *lines]))
    except BinlocError as error:
        refusal = str(error)
    else:
        refusal = None
        np.testing.assert_array_equal(log.position[:, 0], values)
    assert refusal is None or "--decimal" in refusal
