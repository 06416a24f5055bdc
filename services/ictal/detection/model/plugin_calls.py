"""Set up a recipe's plugins and call them, timing each call and naming the plugin that fails."""

import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from ictal.detection.model.recipe import Stage
from ictal.errors import IctalError, PluginError
from ictal.plugin import Arrays, Clip
from ictal.plugin._catalog import AnyPlugin, PluginCatalog, kind_of, parameters_of
from ictal.plugin._contracts import Plugin
from ictal.plugin._outputs import checked_arrays

Observer = Callable[[str, str, float, bool], None]
"""Told of each plugin call: its kind, its name, the seconds taken, and whether it failed."""

Result = TypeVar("Result")


class PluginUnavailableError(PluginError):
    """A plugin on another host did not answer, so retrying each stream alone would not help."""


class PluginCaller:
    """Calls the plugins that it created. `versions` has the version of each, by "kind/name"."""

    def __init__(self, catalog: PluginCatalog, observer: Observer | None) -> None:
        self._catalog = catalog
        self._observer = observer
        self._identities: dict[int, tuple[str, str]] = {}
        self.versions: dict[str, int] = {}

    def create(self, contract: type[AnyPlugin], stage: Stage) -> AnyPlugin:
        plugin = self._catalog.create(contract, stage.plugin, stage.parameters)
        self._identities[id(plugin)] = (kind_of(contract), stage.plugin)
        self.versions[f"{kind_of(contract)}/{stage.plugin}"] = plugin.version
        return plugin

    def pinned(self, plugin: Plugin) -> Stage:
        """The plugin's stage, with every parameter written out."""
        return Stage(plugin=self._identities[id(plugin)][1], **parameters_of(plugin))

    def call(self, plugin: Plugin, work: Callable[..., Result], *arguments: Any) -> Result:
        """Do some of the plugin's work. Whatever it raises becomes a `PluginError`."""
        kind, name = self._identities[id(plugin)]
        began, failed = time.perf_counter(), True
        try:
            result = work(*arguments)
            failed = False
        except PluginUnavailableError:
            raise
        except Exception as error:
            cause = str(error) if isinstance(error, ValueError | IctalError) else repr(error)
            raise PluginError(f"{self._catalog.describe(kind, name)} failed: {cause}") from error
        finally:
            if self._observer:
                self._observer(kind, name, time.perf_counter() - began, failed)
        return result

    def learn(
        self, plugin: Plugin, work: Callable[[Iterator[Clip]], Arrays], clips: Iterator[Clip]
    ) -> Arrays:
        """`call` for work that draws clips. A failure to make one is not the plugin's, so stays as it is."""
        failures: list[Exception] = []

        def watched() -> Iterator[Clip]:
            try:
                # `yield from` would close the caller's generator along with this one.
                while clip := next(clips, None):
                    yield clip
            except Exception as error:
                failures.append(error)
                raise

        try:
            return self.call(plugin, lambda: checked_arrays(work(watched())))
        except PluginError:
            if not failures:
                raise
        raise failures[0]
