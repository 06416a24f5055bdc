"""Tell what drove each alarm, for any model, by exchanging parts of its input with quiet EEG."""

from ictal.detection.engine import Engine
from ictal.detection.results import Detection
from ictal.eeg.recording import Recording
from ictal.report.page.drivers.features import explain_features
from ictal.report.page.drivers.network import explain_network
from ictal.report.page.drivers.shares import Explanation


def explain(recording: Recording, detection: Detection, engine: Engine) -> Explanation:
    """Compare the windows that raised each alarm with the least suspicious ones of the same recording.

    `engine` must not have seen any of the recording.
    """
    if not detection.events:
        return Explanation()
    return (explain_network if engine.model.recipe.network else explain_features)(
        recording, detection, engine
    )
