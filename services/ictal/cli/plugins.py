"""`ictal plugins`."""

from dataclasses import asdict
from typing import Annotated, Any

import typer
from typer import Argument, Option

from ictal.cli import console, options
from ictal.detection.model.inspection import FAILED, inspect_plugin
from ictal.errors import InputError
from ictal.plugin._catalog import installed


def command(
    names: Annotated[
        list[str] | None, Argument(metavar="[NAME]...", help="Only these, with their parameters.")
    ] = None,
    check: Annotated[bool, Option("--check", help="Check that each keeps its contract.")] = False,
    as_json: options.Json = False,
) -> None:
    """List the installed plugins, recipes and models. With --check, exit with 1 if one fails."""
    listings = [listing for listing in installed().listings() if not names or listing.name in names]
    if unknown := set(names or ()) - {listing.name for listing in listings}:
        raise InputError(f"no plugin named {min(unknown)!r} is installed. Run `ictal plugins` to list them.")
    entries = [asdict(listing) for listing in listings]
    if check:
        with console.progress() as watcher:
            for done, (listing, entry) in enumerate(zip(listings, entries, strict=True)):
                watcher(f"Checking {listing.name}", done, len(listings))
                entry["check"], entry["error"] = inspect_plugin(listing)
    if as_json:
        console.say_json(entries)
    else:
        _say(entries, "check" if check else "summary", with_parameters=bool(names) and not check)
    for entry in entries:
        if entry["error"]:
            console.warn(f"{entry['name']}: {entry['error']}" if check else entry["error"])
    if any(entry.get("check") == FAILED for entry in entries):
        raise typer.Exit(1)


def _say(entries: list[dict[str, Any]], last: str, *, with_parameters: bool) -> None:
    rows = [
        (e["kind"], e["name"], e["distribution"], e[last] or ("BROKEN" if e["error"] else ""))
        for e in entries
    ]
    console.say_table(("kind", "name", "from", last), rows)
    for entry in entries:
        if with_parameters and entry["parameters"]:
            console.say()
            console.say_table((f"parameter of {entry['name']}", "default"), entry["parameters"].items())
