"""The matrices of the main benchmark, and the options that select among them."""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import scipy.sparse as sp
from common import DATA, load_matrix, matrix_files

import spcd

GRID_3D, GRID_2D = "poisson-3d", "poisson-2d"
GRIDS = {GRID_3D: (100, 100, 100), GRID_2D: (1000, 1000)}

Loaders = dict[str, Callable[[], sp.csr_array]]


def add_selection(parser: argparse.ArgumentParser) -> None:
    """Add the options that `selected` reads."""
    add = parser.add_argument
    add("folder", nargs="?", type=Path, default=DATA / "spd", help="of Matrix Market files")
    add("--matrices", nargs="+", metavar="NAME", help=f"files' names, {' or '.join(GRIDS)}")
    add("--no-grids", action="store_true", help="leave out the 100^3 and 1000^2 Poisson grids")


def selected(parser: argparse.ArgumentParser, options: argparse.Namespace) -> Loaders:
    """A loader for each chosen matrix, so that only one need be in memory."""
    files = matrix_files(options.folder)
    if not files:
        print(f"No matrices in {options.folder}; name a folder or set SPCD_DATA.", file=sys.stderr)
    loaders: Loaders = {name: partial(load_matrix, path) for name, path in files.items()}
    if not options.no_grids:
        loaders |= {name: partial(spcd.gallery.poisson, shape) for name, shape in GRIDS.items()}
    names = options.matrices or loaders
    if not names or not set(names) <= set(loaders):
        parser.error(f"choose matrices from: {', '.join(loaders)}")
    return {name: loaders[name] for name in names}


def chosen_sections(description: str, sections: list[str]) -> tuple[list[str], Loaders]:
    """Read the command line of a script in sections: which to run, and on which matrices."""
    parser = argparse.ArgumentParser(description=description)
    add_selection(parser)
    parser.add_argument("--only", nargs="+", choices=sections, default=sections)
    options = parser.parse_args()
    return options.only, selected(parser, options)
