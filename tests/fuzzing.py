"""Damages CSV files at random. The reader must answer, or raise an error of its own.

python tests/fuzzing.py SECONDS [FIRST_SEED]
"""

import itertools
import random
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

import ocgen
from ocgen.results.signal_reading import read_signal
from ocgen.results.spreadsheet_reading import TIME_NAMES, read_csv

HEADINGS = [*TIME_NAMES, "T", "", "MTU (CET/CEST)", "date (YY-MM-DD)", "time (mm:ss)", "Time [s]"]
TIMES = [
    "{k}", "{k}.5", "1{k}.30", "2024013{k}", "2024-01-0{k}", "0{k}/02/2024 1:00 PM", "24-03-0{k}",
    "27.10.2024 0{k}:00 - 27.10.2024 0{k}:30", "2024-03-31 0{k}:00-0{k}:30", "10:1{k}.2",
    "{k} days 00:00:00", "Sun Mar 31 2024 0{k}:00:00 GMT+0100", "2024-W05-{k}", "2024-03{k}T10Z",
    "Jan {k} 13:30:00", "PT{k}M", "0001-01-0{k} 00:00 Europe/Berlin", "9999-12-31 2{k}:00+01:00",
]  # fmt: skip
PIECES = [
    *"0123456789\"',;\t| :.-+/\n\r\0#eETZ()[]²٣−–",
    *(
        "  ",
        "9" * 12,
        "9" * 5000,
        "e999",
        "nan",
        "inf",
        " UTC",
        " CST",
        " PM",
        " - ",
        "24:00",
        "00",
    ),
    *("price", "time", "date", " days", "Feb", "Mon ", "Europe/Nowhere", "\ufeff"),
]


def damaged(seed):
    draw = random.Random(seed)
    separator = draw.choice(",;\t| ")
    columns = [(draw.choice(HEADINGS), draw.choice(TIMES)) for _ in range(draw.choice([1, 1, 2]))]
    columns += [(draw.choice(["price", "Price [EUR]", "x"]), draw.choice(["{k}.25", "1,{k}"]))]
    draw.shuffle(columns)
    rows = [[cell.format(k=k + 1) for _, cell in columns] for k in range(draw.randint(1, 4))]
    text = "\n".join(map(separator.join, [[heading for heading, _ in columns], *rows]))
    for _ in range(draw.choice([0, 1, 1, 2, 5])):
        at, piece = draw.randrange(len(text) + 1), draw.choice(PIECES) * draw.randint(0, 1)
        if draw.random() < 0.3:
            text = text.replace(text[at : at + draw.randint(1, 2)] or "?", piece)[:50_000]
        else:
            text = text[:at] + piece + text[at + draw.randint(0, 3) :]
    content = text.encode(draw.choice(["utf-8"] * 5 + ["utf-16", "cp1252"]), "replace")
    return content[: draw.randrange(len(content) + 1)] if draw.random() < 0.05 else content


def is_read(seed, path):
    path.write_bytes(damaged(seed))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ocgen.OcgenWarning)
        with suppress(ocgen.ModelError):
            read_csv(path, ["t", "price", "x"], {}, dict.fromkeys(TIME_NAMES, "t"), "t")
        try:
            times, values = read_signal(str(path), ["price"])
        except ocgen.ModelError:
            return False
    assert np.isfinite(values).all() and (times[1:] >= times[:-1]).all()
    return True


if __name__ == "__main__":
    end, first = time.monotonic() + float(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    read = faults = 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(first)):
            try:
                read += is_read(seed, Path(folder, "a.csv"))
            except Exception as error:
                faults += 1
                print(f"seed {seed}: {error!r:.100} on {damaged(seed)!r:.200}", flush=True)
    print(f"{seed + 1 - first:,} files, {read:,} read, {faults} faults")
    sys.exit(int(faults > 0))
