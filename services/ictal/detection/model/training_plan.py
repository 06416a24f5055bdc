"""The [training] table of a recipe."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from ictal.detection.model.schema import Schema

Share = Annotated[float, Field(ge=0, le=1)]


class Staging(Schema):
    """The [training.scenes] table: recordings are cut into short scenes, each varied at random.

    `cold` is the share of scenes that begin with no background. `speed` is the most by which time is
    stretched or squeezed. `sleep`, `artefacts` and `discharges` are the shares that have simulated ones
    added. `windows` is the share of each scene's windows that is kept, as neighbours are much alike.
    `blends` is how many more copies of a patient with seizures are mixed with the EEG of someone without.
    Nothing is learnt from the `guard` seconds after a seizure, since its end is uncertain.
    """

    cold: Share = 0.35
    speed: float = Field(1.2, ge=1, le=2)
    sleep: Share = 0.3
    artefacts: Share = 0.5
    discharges: Share = 0.3
    windows: float = Field(0.25, gt=0, le=1)
    blends: int = Field(0, ge=0, le=32)
    guard: float = Field(0.0, ge=0, le=600)


class ClipPlan(Schema):
    """The [training.clips] table: how the clips that a network learns from are drawn.

    A clip counts for `seconds`, after up to `background` seconds of lead-in. It has `channels` channels
    chosen at random, or else the whole montage. `speed` is the most by which time is stretched or squeezed.
    The rest are shares of the clips, which docs/recipes.md explains.
    """

    seconds: float = Field(40.0, ge=10, le=600)
    background: float = Field(70.0, ge=0, le=600)
    channels: int | None = Field(None, ge=1, le=512)
    speed: float = Field(1.2, ge=1, le=2)
    seizures: float = Field(0.42, gt=0, lt=1)
    cold: Share = 0.3
    unbroken: Share = 0.7
    eventful: Share = 0.25
    changes: Share = 0.05
    ongoing: Share = 0.1
    mixup: Share = 0.25
    sleep: Share = 0.1
    artefacts: Share = 0.25
    discharges: Share = 0.12


class TrainingPlan(Schema):
    """Which windows a recipe learns from. `weights` says how much each data set counts, by folder name."""

    copies: int = Field(1, ge=1, le=32)
    gain: tuple[PositiveFloat, PositiveFloat] = (1.0, 1.0)
    max_age: float | None = None
    interictal: tuple[NonNegativeFloat, NonNegativeFloat] | None = None
    carry_over: bool = False
    max_megabytes: float = Field(500, gt=0)
    scenes: Staging | None = None
    clips: ClipPlan = ClipPlan()
    weights: dict[str, NonNegativeFloat] = Field(default={})

    def weight_of(self, dataset: str) -> float:
        return self.weights.get(dataset, 1.0)

    @property
    def most_bytes(self) -> float:
        """The limit on all examples: `max_megabytes` away from seizures, and as much again around them."""
        return 2e6 * self.max_megabytes
