"""Find installed plugins by entry point, and check each one as it is loaded."""

import dataclasses
import inspect
from collections.abc import Mapping
from functools import cache, cached_property
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from ictal.errors import PluginError
from ictal.plugin._arrays import Windowing
from ictal.plugin._contracts import Classifier, Context, Feature, Network, Plugin, Ranker, Selector, Windowed

CONTRACTS: dict[str, type[Plugin]] = {
    "feature": Feature,
    "selector": Selector,
    "context": Context,
    "classifier": Classifier,
    "network": Network,
    "ranker": Ranker,
}
KINDS = (*CONTRACTS, "recipe", "model")

AnyPlugin = TypeVar("AnyPlugin", bound=Plugin)


@dataclasses.dataclass(frozen=True)
class Listing:
    """An installed plugin. `error` says why it cannot be used, if it cannot."""

    kind: str
    name: str
    distribution: str
    version: int | None = None
    summary: str = ""
    parameters: dict[str, Any] = dataclasses.field(default_factory=dict)
    error: str | None = None


class PluginCatalog:
    """The installed plugins. Each is imported only when asked for, so a broken one harms no other."""

    def create(self, contract: type[AnyPlugin], name: str, parameters: Mapping[str, Any]) -> AnyPlugin:
        """The named plugin, with these parameters."""
        kind = kind_of(contract)
        plugin_class = self._load(kind, name)
        known = [field.name for field in dataclasses.fields(plugin_class)]
        if unknown := sorted(set(parameters) - set(known)):
            raise PluginError(
                f"{kind} '{name}' has no parameter {unknown[0]!r}. It takes: {', '.join(known) or 'none'}."
            )
        try:
            plugin: AnyPlugin = _adapter(plugin_class).validate_python(dict(parameters))
            if isinstance(plugin, Windowed) and not isinstance(plugin.windowing, Windowing):
                raise TypeError("its windowing must be an ictal.plugin.Windowing")
        except Exception as error:
            cause = first_problem(error) if isinstance(error, ValidationError) else str(error)
            raise PluginError(f"{self.describe(kind, name)} cannot be set up: {cause}.") from error
        return plugin

    def path(self, kind: str, name: str) -> Path:
        """The file of an installed recipe or model."""
        return Path(self._load(kind, name))

    def names(self, kind: str) -> list[str]:
        """The names installed for one kind, whether they work or not."""
        return sorted(self._points[kind])

    def listings(self) -> list[Listing]:
        """Every installed plugin, broken ones included."""
        return [self.listing(kind, name) for kind in KINDS for name in self.names(kind)]

    def describe(self, kind: str, name: str) -> str:
        """The plugin and who ships it, for messages."""
        source = self._distributions(kind, name)
        return f"{kind} '{name}' (from {source})" if source else f"{kind} '{name}'"

    def is_third_party(self, kind: str, name: str) -> bool:
        """Whether a package other than Ictal ships it."""
        return any(not point.dist or point.dist.name != "ictal" for point in self._points[kind].get(name, []))

    @cached_property
    def _points(self) -> dict[str, dict[str, list[EntryPoint]]]:
        installed = entry_points()
        points: dict[str, dict[str, list[EntryPoint]]] = {kind: {} for kind in KINDS}
        for kind, by_name in points.items():
            for point in installed.select(group=f"ictal.{kind}s"):
                by_name.setdefault(point.name, []).append(point)
        return points

    def _distributions(self, kind: str, name: str) -> str:
        points = self._points[kind].get(name, [])
        return " and ".join(sorted(f"{p.dist.name} {p.dist.version}" for p in points if p.dist))

    def _bare_listing(self, kind: str, name: str) -> Listing:
        return Listing(kind, name, self._distributions(kind, name))

    def listing(self, kind: str, name: str) -> Listing:
        """One installed plugin, which is imported and set up to see whether it works."""
        listing = self._bare_listing(kind, name)
        try:
            if kind not in CONTRACTS:
                self.path(kind, name)
                return listing
            plugin = self.create(CONTRACTS[kind], name, {})
        except PluginError as error:
            return dataclasses.replace(listing, error=str(error))
        summary = (inspect.getdoc(plugin) or "").partition("\n")[0]
        return dataclasses.replace(
            listing, version=plugin.version, summary=summary, parameters=parameters_of(plugin)
        )

    def _load(self, kind: str, name: str) -> Any:
        points = self._points[kind].get(name)
        if not points:
            raise PluginError(
                f"no {kind} named {name!r} is installed. Install the package that provides it, "
                f"or use one of: {', '.join(self.names(kind)) or 'none'}."
            )
        if len(points) > 1:
            raise PluginError(f"{self.describe(kind, name)} is installed twice. Uninstall one of them.")
        try:
            target = points[0].load()
            fault = contract_fault(CONTRACTS[kind], target) if kind in CONTRACTS else _file_fault(target)
        except (Exception, SystemExit) as error:
            fault = f"importing it raised {type(error).__name__}: {error}"
        if fault:
            raise PluginError(f"{self.describe(kind, name)} is broken: {fault}. Upgrade or uninstall it.")
        return target


@cache
def installed() -> PluginCatalog:
    """The catalog of this Python environment."""
    return PluginCatalog()


def kind_of(contract: type[Plugin]) -> str:
    """The word for a contract, such as "feature"."""
    return next(kind for kind, base in CONTRACTS.items() if issubclass(contract, base))


def parameters_of(plugin: Plugin) -> dict[str, Any]:
    """Every parameter of a plugin, as JSON values."""
    plugin_class: type = type(plugin)
    parameters: dict[str, Any] = _adapter(plugin_class).dump_python(plugin, mode="json")
    return parameters


def first_problem(error: ValidationError) -> str:
    """One line of a validation error, without the offending value."""
    problem = error.errors()[0]
    place = ".".join(str(part) for part in problem["loc"])
    message = problem["msg"].removeprefix("Value error, ")
    return f"{place}: {message}" if place else message


def contract_fault(contract: type[Plugin], target: object) -> str | None:
    """Why `target` is not a usable plugin class, if it is not."""
    if not (isinstance(target, type) and issubclass(target, contract)):
        return f"it is not a subclass of ictal.plugin.{contract.__name__}"
    if missing := sorted(getattr(target, "__abstractmethods__", ())):
        return f"it does not define {', '.join(missing)}"
    if not isinstance(target.version, int):
        return "its version is not a whole number"
    if not dataclasses.is_dataclass(target):
        return "it is not a dataclass"
    for field in dataclasses.fields(target):
        if field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING:
            return f"its parameter '{field.name}' has no default"
    return None


def _file_fault(target: object) -> str | None:
    return None if isinstance(target, Path) and target.is_file() else "it is not the pathlib.Path of a file"


@cache
def _adapter(plugin_class: Any) -> TypeAdapter[Any]:
    return TypeAdapter(plugin_class)
