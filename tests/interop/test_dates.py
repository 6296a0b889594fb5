"""EDTF, against PyPI's edtf."""

import json
import os
import subprocess
from itertools import product
from pathlib import Path

from helpers.server import serve

JUDGE = """
import json, sys, edtf
def day(end):
    return None if isinstance(end, float) else list(end[:3])
dates = map(edtf.parse_edtf, json.load(sys.stdin))
print(json.dumps([[day(it.lower_strict()), day(it.upper_strict())] for it in dates]))
"""
PLAIN = ["1984", "1984-02", "1985-04-12", "0950", "-0427"]
SINGLE = [
    *(date + mark for date, mark in product(PLAIN, ["", "?", "~", "%"])),
    *(f"1950-{code}" for code in range(21, 25)),
    *["2001-21", "198X", "19XX", "1984-XX", "1984-02-XX", "1984-XX-XX", "195X-01", "Y170000002", "Y-170000002"],
    *["1985-04-12T23:20:30", "1985-04-12T23:20:30Z", "1985-04-12T23:20:30+04:30"],
]
SEVERAL = [
    *(
        f"{start}/{end}"
        for start, end in product(["1964", "1964-06~", "1964-06-08?"], ["2008", "2008-02", "2008-02-01%"])
    ),
    *["../1985-04", "1985-04-12/..", "[1667,1668,1670..1672]", "{1960,1961-12}", "[..1760-12-03]", "[1760-12..]"],
]


def numbers(day):
    year, month, number = map(int, day.rsplit("-", 2))
    return None if abs(year) == 9999 else [year, month, number]


def test_each_date_has_the_range_that_edtf_gives(tmp_path):
    dates = SINGLE + SEVERAL
    command = [Path(os.environ["JUDGES_BIN"], "python"), "-c", JUDGE]
    expected = json.loads(
        subprocess.run(command, input=json.dumps(dates), text=True, check=True, capture_output=True).stdout
    )
    with serve(tmp_path) as server:
        ranges = [server.create(title="Dated", date=date)["date_range"] for date in dates]

    found = [[numbers(days["first"]), numbers(days["last"])] for days in ranges]
    assert dict(zip(dates, found, strict=True)) == dict(zip(dates, expected, strict=True))
