"""Signal processing on arrays of (channels, samples), computed by the Rust core."""

from ictal.dsp._descriptors import DESCRIPTORS, ChannelMemory, describe_windows
from ictal.dsp._design import butterworth
from ictal.dsp._filters import fir, sosfilt, sosfiltfilt
from ictal.dsp._forest import Forest
from ictal.dsp._network import ChannelScorer
from ictal.dsp._phase import envelopes, hilbert, windowed_plv
from ictal.dsp._runtime import apply_environment as _apply_environment
from ictal.dsp._runtime import set_threads
from ictal.dsp._streams import FirFilter, Resampler, SosFilter
from ictal.dsp._wavelets import morlet_power, wavelet_coherence

__all__ = [
    "DESCRIPTORS",
    "ChannelMemory",
    "ChannelScorer",
    "FirFilter",
    "Forest",
    "Resampler",
    "SosFilter",
    "butterworth",
    "describe_windows",
    "envelopes",
    "fir",
    "hilbert",
    "morlet_power",
    "set_threads",
    "sosfilt",
    "sosfiltfilt",
    "wavelet_coherence",
    "windowed_plv",
]

_apply_environment()
