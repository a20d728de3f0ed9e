"""Draws in a file: NetCDF in the groups that ArviZ opens, or a table with a column for each value."""

from __future__ import annotations

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from compartment.expression.numeric import Array
from compartment.files import read_bytes
from compartment.model.draws import MAX_DRAWS
from compartment.problems import Code, InputError, Problems
from compartment.tables.cells import number_in, plain_numbers
from compartment.tables.reader import FIRST_SHEET, read_grid
from compartment.tables.time_series import padded
from compartment.version import __version__

_MAX_BYTES = 500_000_000
_MAX_VALUES = 20_000_000
_COUNTERS = ("chain", "draw")
# Marks what is in the posterior and is no value of the model, such as R0.
_DERIVED = "derived"
# The names of a variable's dimensions, and its values.
Variable = tuple[tuple[str, ...], Any]


def as_netcdf(groups: Mapping[str, Mapping[str, Variable]], derived: set[str]) -> bytes:
    """A variable that has the name of its only dimension labels that dimension."""
    import h5netcdf

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        for title, variables in groups.items():
            group = file.create_group(title)
            group.attrs.update(inference_library="compart", inference_library_version=__version__)
            sizes = {
                _safe(x): n for dims, values in variables.values() for x, n in zip(dims, np.shape(values), strict=True)
            }
            group.dimensions.update(sizes)
            counters = {key: ((key,), np.arange(sizes[key])) for key in _COUNTERS if key in sizes}
            for key, (dimensions, values) in {**counters, **variables}.items():
                variable = group.create_variable(_safe(key), tuple(map(_safe, dimensions)), data=np.asarray(values))
                if title == "posterior" and key in derived:
                    variable.attrs[_DERIVED] = 1
    return buffer.getvalue()


def _safe(key: str) -> str:
    """In HDF5 a slash parts groups, so one in a stratum's label becomes the sign of division."""
    return key.replace("/", "∕")


def read_draws(path: Path) -> dict[str, Array]:
    """With the values that the fit held and the spec does not give, as those of --set."""
    if path.suffix.lower() != ".nc":
        return _from_table(path)
    import h5netcdf

    data, found = read_bytes(path, _MAX_BYTES), {}
    try:
        with h5netcdf.File(io.BytesIO(data), "r") as file:
            groups = [file["posterior"], *([file["constant_data"]] if "constant_data" in file else [])]
            variables = {key: variable for group in groups for key, variable in group.variables.items()}
            sizes = [int(np.prod(variable.shape)) for variable in variables.values()]
            if max(sizes) > MAX_DRAWS or sum(sizes) > _MAX_VALUES:
                raise InputError.of(Code.TOO_LARGE, f"{path} has over {MAX_DRAWS:,} draws, or too many values.")
            for key, variable in variables.items():
                if key not in _COUNTERS and _DERIVED not in variable.attrs:
                    found[key.replace("∕", "/")] = np.array(variable[...], dtype=float).ravel()
    except InputError:
        raise
    except Exception as error:
        # A damaged file fails in HDF5 or in NetCDF, each with errors of its own.
        message = f"{path} holds no posterior that can be read ({type(error).__name__})."
        raise InputError.of(Code.UNREADABLE, message, "Give the posterior.nc that fit --bayes wrote.") from None
    return found


def _from_table(path: Path) -> dict[str, Array]:
    problems = Problems()
    grid = read_grid(path, None, (), FIRST_SHEET, problems)
    if len(grid.rows) < 3:
        raise InputError.of(Code.TABLE, f"{path} holds no draws.", "It needs a row of names, and one for each draw.")
    header, *rows = grid.rows
    columns = zip(header, zip(*padded(rows, header), strict=True), strict=True)
    return {
        heading.text: np.array(list(map(number_in, plain_numbers(cells, grid, problems))))
        for heading, cells in columns
        if heading.text not in _COUNTERS
    }
