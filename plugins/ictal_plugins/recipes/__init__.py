"""The built-in recipes, for their entry points."""

from pathlib import Path

_FOLDER = Path(__file__).parent

BASELINE = _FOLDER / "baseline.toml"
BAND_FOREST = _FOLDER / "band-forest.toml"
ENVELOPE = _FOLDER / "envelope.toml"
ICTAL_1 = _FOLDER / "ictal-1.toml"
ICTAL_2 = _FOLDER / "ictal-2.toml"
NCSE = _FOLDER / "ncse.toml"
SYNCHRONY = _FOLDER / "synchrony.toml"
SYNCHRONY_CA = _FOLDER / "synchrony-ca.toml"
SYNCHRONY_PS = _FOLDER / "synchrony-ps.toml"

# An alias, which a release may move.
DEFAULT = ICTAL_2
