"""Ictal's public surface, a line for each promise. Run this file to print it."""

import dataclasses
import inspect
import re
from importlib import import_module

import typer
from prometheus_client.metrics import MetricWrapperBase

from ictal.cli.main import COMMANDS, build_app
from ictal.detection.model.recipe import Recipe
from ictal.plugin._catalog import installed
from ictal.server.observability import metrics
from ictal.server.settings import Settings

MODULES = ("ictal", "ictal.client", "ictal.dsp", "ictal.errors", "ictal.plugin")
# Users are given these, and never make them.
RESULTS = {"Detection", "Event", "NotAssessed", "StatusAlert", "Stream", "Update"}


def surface():
    lines = [line for module in MODULES for line in python_names(module)]
    lines += flags("ictal", typer.main.get_command(build_app(COMMANDS)))
    lines += [*keys("setting", Settings), *keys("recipe", Recipe), *metric_names(), *plugins()]
    return sorted(set(lines))


def python_names(module_name):
    module = import_module(module_name)
    for name in getattr(module, "__all__", [name for name in vars(module) if not name.startswith("_")]):
        value, path = getattr(module, name), f"python {module_name}.{name}"
        yield path
        if inspect.isfunction(value):
            yield from parameters(path, value)
        elif inspect.isclass(value) and value.__module__.startswith("ictal"):
            yield from members(path, value, constructed=name not in RESULTS)


def members(path, cls, constructed):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("ictal")]
    yield from (f"{path} is a {base.__name__}" for base in cls.__bases__ if issubclass(base, Exception))
    yield from (f"{path} must define {name}" for name in getattr(cls, "__abstractmethods__", ()))
    if dataclasses.is_dataclass(cls):
        yield from (f"{path}.{field.name}" for field in dataclasses.fields(cls))
    assigned = re.findall(r"self\.([a-z]\w*)(?:: .*)? = ", inspect.getsource(cls))
    yield from (f"{path}.{name}" for name in assigned)
    if constructed and inspect.isfunction(cls.__init__):
        yield from parameters(path, cls.__init__)
    for name in {name for base in ours for name in vars(base) if not name.startswith("_")}:
        yield f"{path}.{name}"
        if inspect.isroutine(value := getattr(cls, name)):
            yield from parameters(f"{path}.{name}", value)


def parameters(path, function):
    declared = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(declared):
        default = "" if each.default is each.empty else f"={each.default!r}"
        yield f"{path}({'*' if each.kind is each.KEYWORD_ONLY else place}: {each.name}{default})"


def flags(path, command):
    yield f"command {path}"
    for each in command.params:
        names = each.opts if each.param_type_name == "option" else [f"<{each.name}>"]
        yield from (f"command {path} {name}{' (required)' * each.required}" for name in names)
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from flags(f"{path} {name}", subcommand)


def keys(kind, model):
    schema = model.model_json_schema()
    for table, fields in {"": schema, **schema.get("$defs", {})}.items():
        yield from (f"{kind} {table}{'.' * bool(table)}{name}" for name in fields.get("properties", ()))


def metric_names():
    for metric in vars(metrics).values():
        if isinstance(metric, MetricWrapperBase):
            yield f"metric {metric._name} {metric._type} {{{','.join(metric._labelnames)}}}"


def plugins():
    for listing in installed().listings():
        if listing.distribution.startswith("ictal "):
            yield f"{listing.kind} plugin {listing.name}"
            yield from (f"{listing.kind} plugin {listing.name} takes {name}" for name in listing.parameters)


if __name__ == "__main__":
    print(*surface(), sep="\n")
