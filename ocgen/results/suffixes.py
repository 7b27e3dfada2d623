"""File names that promise another format than the one that is written."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path

from ocgen.errors import warn

ARCHIVE, TABLE = "a NumPy archive", "a CSV table"

_MEANT = {
    "archive": ".npz",
    "table": ".csv",
    "text": ".txt .dat",
    "sheet": ".xlsx .xls .ods .tsv .parquet .feather .html",
    "json": ".json .yaml .yml .toml .xml",
    "arrays": ".mat .npy .h5 .hdf5 .nc .pkl .pickle",
    "picture": ".png .pdf .svg .jpg .jpeg .eps .gif .tif .tiff .webp",
}
_SUITED = {ARCHIVE: ("archive",), TABLE: ("table", "text")}

# How to get each of the formats meant.
IN_PYTHON = {
    "archive": "For a file that ocgen.load reads, use solution.save(path).",
    "table": "For a table, use solution.to_csv(path).",
    "text": "For a table, use solution.to_csv(path).",
    "sheet": "Use solution.to_csv with a name in .csv, which spreadsheets and pandas open.",
    "json": "Pass the values that you want, such as solution[x].tolist(), to json.dump.",
    "arrays": "Pass solution.t and solution[x] to that format's writer, such as scipy.io.savemat.",
    "picture": "For a picture, use solution.plot(path=path).",
}
ON_COMMAND_LINE = {
    "table": "For a table, end the name in .csv.",
    "text": "For a table, end the name in .csv.",
    "sheet": "End the name in .csv for a table that spreadsheets and pandas open.",
    "json": "For JSON, use --json and redirect the output.",
    "arrays": "End the name in .csv for a table that MATLAB, NumPy and pandas read.",
    "picture": "For a picture, use --plot.",
}


def warn_of_suffix(path: str | PathLike[str], written: str, remedies: Mapping[str, str]) -> None:
    suffix = Path(path).suffix.lower()
    for meant, suffixes in _MEANT.items():
        if suffix in suffixes.split() and meant not in _SUITED[written]:
            warn(f"{fspath(path)} is written as {written}, despite its name. {remedies[meant]}")
