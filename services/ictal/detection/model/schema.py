"""The base class of everything that is read from a recipe or a model file."""

from pydantic import BaseModel, ConfigDict


class Schema(BaseModel):
    """Immutable, with no unknown keys and no NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
