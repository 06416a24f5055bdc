"""The clips that networks learn from. Each part of the simulated signal is a tone, so it can be traced."""

from itertools import islice

import edfio
import numpy as np
import pytest

from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import load_recipe
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.recording import Span
from ictal.errors import InputError
from ictal.learning.evaluation.splits import TimeSplit, WindowSplit
from ictal.learning.training.network import NetworkJob

RATE, SEIZURE_HERTZ = 128, 20
PLAIN = [
    f"training.clips.{key}"
    for key in ("speed=1", "mixup=0", "sleep=0", "artefacts=0", "discharges=0", "changes=0")
]
PAIRS = ("C3-P3", "C4-P4", "F3-C3")


def recording(folder, dataset, hertz, seconds=300, seizures=(), channels=PAIRS, flat=None):
    times = np.arange(seconds * RATE) / RATE
    tone = np.full(len(times), float(hertz))
    for onset, length in seizures:
        tone[onset * RATE : (onset + length) * RATE] = SEIZURE_HERTZ
    signal = 40 * np.sin(2 * np.pi * tone * times) + np.random.default_rng(0).normal(0, 2, len(times))
    signals = [
        edfio.EdfSignal(
            signal * (label != flat), RATE, label=label, physical_dimension="uV", physical_range=(-99, 99)
        )
        for label in channels
    ]
    edfio.Edf(signals).write(path := folder / f"{dataset}.edf")
    return AnnotatedRecording(path, dataset, "sub-" + dataset, None, tuple(Span(*one) for one in seizures))


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tones")
    return [
        recording(folder, "ward", 5, seizures=((100, 30),)),
        recording(folder, "sleep", 10, channels=("Fp1-F7",)),
    ]


def job(recordings, *overrides, seed=0, **held_out):
    return NetworkJob(Pipeline(load_recipe("ictal-2", [*PLAIN, *overrides])), recordings, seed, **held_out)


def drawn(job, count=60):
    return list(islice(job.clips(job.stretches()), count))


def last_tone(clip):
    """The strongest frequency of each window's last second."""
    return np.abs(np.fft.rfft(clip.windows.samples[:, 0, -64:])).argmax(axis=1)


def test_the_labels_that_count_mark_exactly_the_seizure(sources):
    clips = drawn(job(sources))
    for clip in clips:
        counted = clip.weights > 0
        # The second after a seizure is still labelled so, since the window is mostly seizure.
        ended = np.append(False, last_tone(clip)[:-1] == SEIZURE_HERTZ) & clip.labels
        assert np.array_equal(clip.labels[counted], ((last_tone(clip) == SEIZURE_HERTZ) | ended)[counted])
    assert 15 < sum(clip.labels.any() for clip in clips) < 40


def test_neither_the_channels_nor_the_lead_in_tell_whether_a_seizure_follows(sources):
    clips = drawn(job(sources), 300)
    assert {clip.windows.samples.shape[1:] for clip in clips} == {(8, 256)}
    lengths = [
        [len(clip.labels) for clip in clips if clip.labels.any() == wanted] for wanted in (True, False)
    ]
    assert np.mean(lengths[0]) == pytest.approx(np.mean(lengths[1]), abs=6)


def test_a_seed_repeats_its_clips_with_every_variation_on(sources):
    shares = [f"training.clips.{key}=0.9" for key in ("mixup", "sleep", "artefacts", "discharges", "changes")]
    first, again, other = (
        np.concatenate([one.windows.samples for one in drawn(job(sources, *shares, seed=seed), 12)])
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert np.isfinite(first).all()


def test_a_data_set_is_drawn_more_often_with_more_weight(sources):
    def share(weight):
        clips = drawn(job(sources, f"training.weights.sleep={weight}"), 600)
        return np.mean([last_tone(clip)[-1] == 10 for clip in clips])

    # 58% of clips are seizure-free, and 60% of those are shared out by weight and size.
    assert [share(0.1), share(10)] == pytest.approx([0.03, 0.32], abs=0.05)


def test_held_out_signal_is_in_no_clip_even_as_background(sources):
    assignments = {sources[0].path: TimeSplit((0,)), sources[1].path: TimeSplit((1,))}
    mixing = ("training.clips.mixup=1", "training.clips.changes=1")

    def loudest_at_10_hertz(**held_out):
        clips = drawn(job(sources, *mixing, **held_out), 30)
        return max(np.median(np.abs(np.fft.rfft(clip.windows.samples))[:, 0, 40]) for clip in clips)

    assert loudest_at_10_hertz(assignments=assignments, fold=1) < loudest_at_10_hertz() / 10


def test_a_split_within_a_recording_keeps_only_its_other_part(tmp_path):
    source = recording(tmp_path, "ward", 5, seizures=((50, 20), (220, 30)))
    kept = job([source], assignments={source.path: TimeSplit((0, 1), (150.0,))}, fold=0).stretches()
    assert [one.seconds for one in kept if one.is_seizure] == [30]
    assert kept[0].signal.seconds < 150


def test_shuffled_windows_that_are_held_out_do_not_count(sources):
    halves = {source.path: WindowSplit(2, 1.0, (0, 0)) for source in sources}
    whole, half = (
        sum((clip.weights > 0).sum() for clip in drawn(job(sources, assignments=held_out)))
        for held_out in ({}, halves)
    )
    assert half / whole == pytest.approx(0.5, abs=0.1)


def test_a_dead_channel_is_as_unusable_as_at_the_bedside(tmp_path):
    source = recording(tmp_path, "ward", 5, seizures=((100, 30),), flat="C4-P4")
    for clip in drawn(job([source]), 10):
        dead = np.array(clip.windows.channels) == "C4-P4"
        assert (clip.windows.usable == ~dead).all()
        assert not clip.windows.samples[:, dead].any()


def test_long_recordings_are_sampled_to_the_memory_limit_and_keep_their_seizures(tmp_path):
    source = recording(tmp_path, "ward", 5, seconds=18_000, seizures=((9000, 30),), channels=("C3-P3",))
    kept = job([source], "training.max_megabytes=1").stretches()
    assert 0.3e6 < sum({id(one.signal): one.signal.samples.nbytes for one in kept}.values()) < 2e6
    assert [(one.seconds, one.run_up >= 90) for one in kept if one.is_seizure] == [(30, True)]


def test_without_a_number_of_channels_a_clip_has_the_whole_montage_in_order(sources, tmp_path):
    (tmp_path / "recipe.toml").write_text(
        'name = "x"\nany_montage = true\n[network]\nplugin = "waveform-ensemble"'
    )
    clips = drawn(NetworkJob(Pipeline(load_recipe(tmp_path / "recipe.toml")), sources, 0))
    assert {clip.windows.channels for clip in clips} == {one.channels for one in job(sources).stretches()}


def test_data_that_is_all_seizure_is_refused(tmp_path):
    with pytest.raises(InputError, match="outside a seizure"):
        drawn(job([recording(tmp_path, "ward", 5, seconds=60, seizures=((0, 60),))]))
