"""The trained models that ship with Ictal, for their entry points.

A numbered name always means the same model. `DEFAULT` is an alias, which a release may move.
"""

from pathlib import Path

ICTAL_1 = Path(__file__).with_name("ictal-1.ictal")
ICTAL_2 = Path(__file__).with_name("ictal-2.ictal")
DEFAULT = ICTAL_2
