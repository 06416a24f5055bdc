"""Check that a plugin keeps its contract."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.errors import PluginError
from ictal.plugin import _outputs as outputs
from ictal.plugin._arrays import Arrays, Examples, Rows, Windows
from ictal.plugin._catalog import CONTRACTS, contract_fault
from ictal.plugin._contracts import Classifier, Context, Feature, Network, Plugin, Ranker, Selector, Windowed
from ictal.plugin._network_conformance import check_network, check_network_scoring
from ictal.plugin._outputs import require_same
from ictal.plugin._specimens import LAYOUTS, part_of, specimen_rows, specimen_windows


def check_plugin(plugin: Plugin | type[Plugin], rows: Rows | None = None) -> None:
    """Raise `PluginError`, saying why, unless the plugin keeps its contract. Call it from a test.

    A class is checked with its default parameters. Give `rows` for a context or a classifier that
    needs columns of certain names. A network is fitted twice, so give one that is set to train briefly.
    """
    plugin_class = plugin if isinstance(plugin, type) else type(plugin)
    contract = next((base for base in CONTRACTS.values() if issubclass(plugin_class, base)), Feature)
    with _blamed_on(plugin_class):
        if fault := contract_fault(contract, plugin_class):
            raise ValueError(fault)
        _check(plugin() if isinstance(plugin, type) else plugin, specimen_rows() if rows is None else rows)


def check_fitted_network(network: Network, fitted: Arrays, layouts: Sequence[tuple[str, ...]]) -> None:
    """`check_plugin` without the training, for a network whose weights are known."""
    with _blamed_on(type(network)):
        check_network_scoring(network, fitted, layouts)


@contextmanager
def _blamed_on(plugin_class: type[Plugin]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = str(error).rstrip(".") if isinstance(error, ValueError) else f"it raised {error!r}"
        situation = "".join(f" {note}" for note in getattr(error, "__notes__", [])[-1:])
        raise PluginError(f"{plugin_class.__name__} breaks its contract{situation}: {cause}.") from error


def _check(plugin: Plugin, rows: Rows) -> None:
    match plugin:
        case Feature():
            _check_reader(plugin, lambda windows: _columns(plugin, windows), plugin.compute)
        case Selector():
            _check_reader(plugin, lambda w: outputs.checked_selection(plugin.select(w), w), plugin.select)
        case Context():
            _check_context(plugin, rows)
        case Classifier():
            _check_classifier(plugin, rows)
        case Network():
            check_network(plugin)
        case Ranker():
            _check_ranker(plugin)


def _columns(feature: Feature, windows: Windows) -> NDArray[np.float32]:
    names = tuple(feature.names(windows.channels))
    if not names or len(set(names)) < len(names) or not all(isinstance(name, str) for name in names):
        raise ValueError("it must name at least one column, and no two alike")
    return outputs.stack_columns(feature.compute(windows), names, windows)


def _check_reader(
    plugin: Windowed, run: Callable[[Windows], NDArray[Any]], attempt: Callable[[Windows], object]
) -> None:
    for channels in _accepted_layouts(plugin, attempt):
        for situation, windows in specimen_windows(plugin.windowing, channels):
            try:
                whole = run(part_of(windows, slice(None)))
                require_same(whole, run(part_of(windows, slice(None))), "two calls give different results")
                alone = [run(part_of(windows, slice(index, index + 1))) for index in range(len(whole))]
                require_same(whole, np.concatenate(alone), "a window's result depends on its batch")
            except Exception as error:
                error.add_note(f"on {situation}")
                raise


def _accepted_layouts(plugin: Windowed, attempt: Callable[[Windows], object]) -> Iterator[tuple[str, ...]]:
    """A plugin may refuse channels that do not suit it, with ValueError, but not all of them."""
    refusals = []
    for channels in LAYOUTS:
        try:
            attempt(next(specimen_windows(plugin.windowing, channels))[1])
        except ValueError as refusal:
            refusals.append(refusal)
        else:
            yield channels
    if len(refusals) == len(LAYOUTS):
        raise refusals[0]


def _check_context(context: Context, rows: Rows) -> None:
    def run(parts: list[Rows], state: Arrays) -> NDArray[np.float32]:
        given = [replace(part, values=part.values.copy()) for part in parts]
        results = [outputs.checked_rows(context.apply(part, state), part) for part in given]
        outputs.checked_arrays(state)
        return np.concatenate([result.values for result in results])

    state: Arrays = {}
    whole = run([rows], state)
    require_same(whole, run([rows], {}), "two calls give different results")
    one_by_one = [rows[index : index + 1] for index in range(len(rows))]
    require_same(whole, run(one_by_one, {}), "a row's result depends on its batch")
    sizes = []
    for _ in range(2):
        run([rows] * (4000 // len(rows) + 1), state)
        sizes.append(sum(array.nbytes for array in state.values()))
    if sizes[1] > sizes[0]:
        raise ValueError("its state keeps growing")
    context.resume(state)
    run([replace(rows, values=np.full_like(rows.values, np.nan), usable=np.zeros_like(rows.usable))], state)


def _check_classifier(classifier: Classifier, rows: Rows) -> None:
    rows = rows[rows.assessable]
    index = np.arange(len(rows))
    examples = Examples(rows, index % 40 >= 25, index * 2 // len(rows))
    first, second = (classifier.load(outputs.checked_arrays(classifier.fit(examples, 0))) for _ in range(2))
    whole = outputs.checked_scores(first(rows), rows).probability
    require_same(whole, second(rows).probability, "two fits with one seed give different results")
    alone = [first(rows[at : at + 1]).probability for at in index]
    require_same(whole, np.concatenate(alone), "a row's result depends on its batch")
    flat = replace(rows, values=rows.values * 0)
    outputs.checked_scores(first(flat), flat)


def _check_ranker(ranker: Ranker) -> None:
    *_, (_, windows) = specimen_windows(ranker.windowing, LAYOUTS[-1], count=64)
    labels = np.arange(64) % 16 >= 8
    scores = outputs.checked_ranking(ranker.rank(part_of(windows, slice(None)), labels, 0), windows)
    require_same(scores, ranker.rank(windows, labels, 0), "two calls with one seed give different results")
