"""`ictal features`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ictal.cli import options
from ictal.detection.scoring.feature_table import feature_recipe, feature_table
from ictal.eeg.readers.open import open_recording
from ictal.files import check_writable, write_atomically


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.")],
    plugin: Annotated[
        list[str] | None, Option(metavar="NAME", help="A feature plugin. Can be repeated.")
    ] = None,
    recipe: Annotated[
        str | None, Option(metavar="R", help="Export this recipe's features.  [default: ictal-1]")
    ] = None,
    overrides: options.Overrides = None,
    montage: options.MontageName = "auto",
    unit: options.Unit = None,
    channel: options.Rename = None,
    out: Annotated[Path | None, Option(metavar="PATH", help="Write the table here.")] = None,
) -> None:
    """Export features as a tab-separated table, with a line for each window and channel."""
    if out:
        check_writable(out, inputs=[file])
    plan = feature_recipe(recipe, plugin or (), overrides or ())
    table = feature_table(
        open_recording(file, unit=unit, rename=options.parse_renames(channel)), plan, montage
    )
    if out:
        write_atomically(out, table)
    else:
        sys.stdout.writelines(table)
