"""Tables for a terminal, a pipe or a file."""

import shutil
import sys
from pathlib import Path

import pandas as pd

from sparsevar._io import export


def emit(table: pd.DataFrame, output: Path | None, *, index: bool = True) -> None:
    if output is not None:
        export.write_text(output, export.to_csv(table, index=index))
    elif not sys.stdout.isatty():
        sys.stdout.write(export.to_csv(table, index=index))
    elif table.empty:
        print("No edges between different series were selected.")
    else:
        width = shutil.get_terminal_size().columns
        print(table.to_string(index=index, line_width=width, float_format="{:.5g}".format))
