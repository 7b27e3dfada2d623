"""--set NAME=FILE.csv, with files as people save them."""

import json
import re
import runpy
import shutil

import numpy as np
import pytest
from fuzzing import is_read
from problems import EXAMPLES

import ocgen
from ocgen.cli.main import main
from ocgen.results.signal_reading import read_signal

SECONDS, VALUES = [0, 43200, 86400, 172800], [1.5, -2.25, 1234.5, 4]
ISO = ["2024-01-30 12:00", "2024-01-31 00:00", "2024-01-31 12:00", "2024-02-01 12:00"]


def table(header="t,price", times=SECONDS, row="{t},{v}", mark="."):
    lines = [
        row.format(t=t, v=str(v).replace(".", mark), k=k)
        for k, (t, v) in enumerate(zip(times, VALUES, strict=True))
    ]
    return "\n".join([header, *lines, ""])


SAME = {
    "clean": table(),
    "semicolons and decimal commas": table("t;price", row="{t};{v}", mark=","),
    "tabs in UTF-16": table("t\tprice", row="{t}\t{v}").encode("utf-16"),
    "a byte-order mark and capitals": table("Time,PRICE").encode("utf-8-sig"),
    "empty rows": table().replace("\n", "\r\n,\r\n\r\n"),
    "a title that names it": "price\n" + table("Date,EUR/MWh", ISO),
    "a wordy title": "The price over time\n\n" + table("second,EUR"),
    "another order": table("price,t", row="{v},{t}"),
    "another order with other names": table("Preis;Zeit", ISO, "{v};{t}", ","),
    "other columns": table("note,t,wind,price", row="calm,{t},{k},{v}"),
    "a pandas index": table(",price", ISO),
    "row numbers": table(",t,price", row="{k},{t},{v}"),
    "time zones": table(
        times=["2024-01-30T12:00Z", "2024-01-31T01:00+01:00", *(f"{t} UTC" for t in ISO[2:])]
    ),
    "the day first": table(
        times=["30.01.2024 12:00", "30.01.2024 24:00", "31.1.24 12:00", "01.02.2024 12:00"]
    ),
    "the month first": table(
        times=["1/30/2024 12:00 PM", "1/31/2024", "1/31/2024 12:00 PM", "2/1/2024 12:00 PM"]
    ),
    "months in words": table(
        times=["30 Jan 2024 12:00", "31-Jan-2024", "Jan 31 2024 12:00", "1 February 2024 12:00"]
    ),
    "date and time apart": table("Date,Time,price", [t.replace(" ", ",") for t in ISO]),
    "a stopwatch": table(times=["0:00:00", "12:00:00", "24:00:00", "48:00:00"]),
    "a temperature T": table("time,T,price", row="{t},2{k},{v}"),
    "a temperature t": table("date,t (degC),price", ISO, "{t},2{k},{v}"),
    "a temperature beside dates with no name": table("Zeit,T,price", ISO, "{t},2{k},{v}"),
    "t beside its dates": table("t,date,price", list(map("{},{}".format, SECONDS, ISO))),
    "a name that differs in case": table("t,PRICE,price", row="{t},{k},{v}"),
    "a header split by spaces": table("Elapsed Speed", row="{t}\t{v}"),
    "a header split by commas": table("t,price", row="{t};{v}", mark=","),
    "periods, text and an empty last column": table(
        "MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency,BZN|AT",
        list(map(" - ".join, zip(ISO, [*ISO[1:], "2024-02-02 00:00"], strict=True))),
        "{t},{v},EUR,",
    ),
    "starts and ends": table("from,to,price", list(map("{},{}".format, ISO, [*ISO[1:], ISO[3]]))),
    "the digits of dates": table("datetime,price", [re.sub(r"\D", "", t) for t in ISO]),
    "a note of two lines": table("t,price,note", row='{t},{v},"see\nthe log, page 3"'),
    "durations": table(times=[f"{s // 86400} days {s // 3600 % 24:02}:00:00" for s in SECONDS]),
}


def read(tmp_path, content, names=("price",)):
    path = tmp_path / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_signal(str(path), names)


@pytest.mark.filterwarnings("ignore:.*is taken for it")
@pytest.mark.parametrize("case", SAME)
def test_it_reads_as_the_clean_file(case, tmp_path):
    times, values = read(tmp_path, SAME[case])
    assert (times.tolist(), values.ravel().tolist()) == (SECONDS, VALUES)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (table().replace("-2.25", ""), "line 3.*gap"),
        (table().replace("-2.25", "low"), "line 3.*'low'.*not a number"),
        (table().replace("86400", "5"), "line 4.*goes back"),
        (table(times=[*ISO[:2], "soon", ISO[3]]), "'soon' on line 4.*not a date"),
        (table(times=[f"0{k}/02/2024" for k in (1, 2, 3, 4)]), "line 3.*ambiguous"),
        (table(times=[*ISO[:3], ISO[3] + "Z"]), "line 5.*time zone"),
        ("t;price\n0;1,234\n1;2,345\n", "line 2.*decimal mark"),
        ("t,wind,sun\n0,1,2\n1,2,3\n", "line 1.*no column 'price'"),
        ("a,b\n0,1\n1,2\n", "line 1.*'a' or 'b'"),
        ("date,price\n45830,1\n45831,2\n", "line 2.*days or seconds"),
        ("0,1\n1,2\n", "no header"),
        ('t,price,note\n0,1,a\n1,2,"see log\n2,30,b\n3,40,c\n', "line 3.*quotation mark"),
        ('t,price,note\n0,1,"a\n1,2,b\n2,30,5"\n', "line 2.*quotation mark"),
        ("time,price\n20240131,1\n20240201,2\n", "line 2.*a number or a date"),
        ("time,price\n13.00,1\n13.30,2\n14.00,3\n", "line 2.*hours and minutes"),
        ("hour,T,price\n0,20,1\n1,21,2\n2,25,3\n", "'hour' or 'T'"),
        ("time,t,price\n0,20,1\n1,21,2\n2,22,3\n", "'time' or 't'"),
        ("date,price\n24-03-01,1\n24-03-02,2\n", r"'date \(YY/MM/DD\)'"),
        ("date,price\n27.10.2024 02:00,1\n27.10.2024 02:00,2\n", "line 3.*summer time"),
    ],
)
def test_a_fault_is_named_with_its_line(content, words, tmp_path):
    with pytest.raises(ocgen.ModelError, match=words):
        read(tmp_path, content)


def test_doubtful_files_get_a_warning(tmp_path):
    with pytest.warns(ocgen.OcgenWarning, match="'wind' is taken"):
        read(tmp_path, table("t,wind"))
    hours = "".join(f"2024-01-01 {hour:02}:00,1\n" for hour in range(24) if hour != 9)
    with pytest.warns(ocgen.OcgenWarning, match="line 11.*7200 s"):
        read(tmp_path, "date,price\n" + hours)


def test_damaged_files_raise_no_error_but_ours(tmp_path):
    assert 100 < sum(is_read(seed, tmp_path / "a.csv") for seed in range(1000)) < 900


def test_a_vector_is_read_by_name(tmp_path):
    _, values = read(tmp_path, "w[1],t,w[0]\n1,0,2\n3,1,4\n", ["w[0]", "w[1]"])
    np.testing.assert_array_equal(values, [[2, 1], [4, 3]])


PROBLEM = """
import ocgen
problem = ocgen.Problem("bill")
price = problem.signal("price", [0], [1], interpolation="step")
run = problem.phase("run", t0=0, tf=172800)
run.dynamics({run.state("bill", initial=0): price * problem.constant("load", 1) / 43200})
run.subject_to(price <= 1000, name="cap", penalty=1e-9)
problem.minimize(run.final("bill"))
"""


def test_solve_and_sweep_take_a_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bill.py").write_text(PROBLEM)
    (tmp_path / "a=b.csv").write_text(SAME["the day first"])
    (tmp_path / "guess.csv").write_text(table("date,bill", ISO))
    bill, fine = 1.5 - 2.25 + 2 * 1234.5, 234.5 * 86400e-9
    assert (
        main(["solve", "bill.py", "--set", "price=a=b.csv", "--guess", "guess.csv", "--json"]) == 0
    )
    report = json.loads(capsys.readouterr().out)
    assert report["objective"] == pytest.approx(bill + fine)
    assert report["violations"][0]["amount"] == pytest.approx(234.5, rel=1e-3)
    assert (
        main(["sweep", "bill.py", "--set", "price=a=b.csv", "--set", "load=1:2:2", "--json"]) == 0
    )
    cases = json.loads(capsys.readouterr().out)["cases"]
    assert [case["objective"] for case in cases] == pytest.approx([bill + fine, 2 * bill + fine])
    assert main(["solve", "bill.py", "--set", "price=1001"]) == 0
    assert "violated" in capsys.readouterr().out
    assert main(["solve", "bill.py", "--set", "load=a=b.csv"]) == 2
    assert "only a signal" in capsys.readouterr().err


def test_files_share_the_calendar_and_may_repeat_a_time(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    both = PROBLEM.replace('problem.constant("load", 1)', 'problem.signal("load", [0], [1])')
    (tmp_path / "bill.py").write_text(both)
    (tmp_path / "price.csv").write_text("date,price\n2024-01-02,9\n2024-01-02,1\n2024-01-03,1\n")
    (tmp_path / "load.csv").write_text("date,load\n2024-01-01,0\n2024-01-05,4\n")
    files = "--set", "load=load.csv", "--set", "price=price.csv"
    assert main(["solve", "bill.py", *files, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(8)


def test_the_gas_oil_example_reads_its_columns_by_name(tmp_path):
    rows = [line.split(",") for line in (EXAMPLES / "data" / "gas_oil.csv").read_text().split()]
    (tmp_path / "data").mkdir()
    swapped = "".join(",".join(reversed(row)).upper() + "\n" for row in rows)
    (tmp_path / "data" / "gas_oil.csv").write_text(swapped, "utf-8-sig")
    names = runpy.run_path(shutil.copy(EXAMPLES / "gas_oil_estimation.py", tmp_path))
    columns = [names[key] for key in ("times", "oil", "gasoline")]
    np.testing.assert_array_equal(columns, np.array(rows[1:], dtype=float).T)
