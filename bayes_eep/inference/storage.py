"""A fit's DataTree on disk, as one netCDF file. It holds arrays and text only, so loading runs no code."""

import os
from pathlib import Path

import xarray as xr

from bayes_eep.errors import InputError
from bayes_eep.files import atomic
from bayes_eep.inference.tree import FORMAT


def write_tree(tree: xr.DataTree, path: str | os.PathLike[str], overwrite: bool) -> None:
    # Checksums turn a damaged file into an error, where it would otherwise give other numbers.
    encoding = {
        node.path: {
            name: {"zlib": True, "complevel": 1, "fletcher32": True}
            for name, values in node.data_vars.items()
            if values.ndim and values.size
        }
        for node in tree.subtree
    }
    with atomic(path, overwrite) as partial:
        tree.to_netcdf(partial, engine="h5netcdf", encoding=encoding)


def read_tree(path: str | os.PathLike[str]) -> xr.DataTree:
    source = Path(path).expanduser()
    if not source.is_file():
        raise InputError(f"There is no file {source}.")
    try:
        with xr.open_datatree(source, engine="h5netcdf") as opened:
            tree = opened.load()
    except Exception as error:  # HDF5 reports damage in many ways
        raise InputError(
            f"{source} is truncated, damaged or not a netCDF file ({error}). Copy it again, or refit."
        ) from error
    version = tree.attrs.get("bayes_eep_format")
    if version is None:
        raise InputError(f"{source} is a netCDF file, but not a fit saved by bayes_eep.")
    if version != FORMAT:
        raise InputError(
            f"{source} has format {version}, which is newer than this release's format {FORMAT}. Upgrade bayes_eep to open it."
        )
    for node in tree.subtree:
        for variable in node.variables.values():
            variable.encoding = {}
    return tree
