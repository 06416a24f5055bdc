"""The server's settings, from flags, then the environment, then a TOML file."""

import base64
import json
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, get_args
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FilePath,
    SecretStr,
    ValidationError,
    model_validator,
)
from pydantic_settings import (
    BaseSettings,
    InitSettingsSource,
    NoDecode,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
    SettingsError,
)

from ictal.addresses import split_address
from ictal.detection.events.burden import StatusRule
from ictal.errors import InputError
from ictal.plugin._catalog import first_problem

Role = Literal["detection", "features", "classifiers", "models", "events"]
MEGABYTE = 2**20
_SHORTEST_KEY = 24


def _checked_address(text: str) -> str:
    split_address(text)
    return text


def _split_list(value: object) -> object:
    if not isinstance(value, str):
        return value
    return json.loads(value) if value.startswith("[") else [item.strip() for item in value.split(",")]


def _split_pairs(value: object) -> object:
    if not isinstance(value, str):
        return value
    if value.startswith("{"):
        return json.loads(value)
    pairs = (item.strip().partition("=") for item in value.split(",") if item.strip())
    return {name: address for name, _, address in pairs}


Address = Annotated[str, AfterValidator(_checked_address)]


class Webhook(BaseModel):
    """Where one hospital's events are delivered, and the keys that sign them."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    url: str
    secret: SecretStr
    previous_secret: SecretStr | None = None
    ca: FilePath | None = None

    @property
    def signing_keys(self) -> list[bytes]:
        texts = (each.get_secret_value() for each in (self.secret, self.previous_secret) if each is not None)
        return [base64.b64decode(text.strip().removeprefix("whsec_"), validate=True) for text in texts]

    @model_validator(mode="after")
    def _check(self) -> "Webhook":
        parts = urlsplit(self.url)
        if parts.scheme != "https" or not parts.hostname or parts.port == 0:
            raise ValueError("url must start with https:// and name a host")
        with suppress(ValueError):
            if min(map(len, self.signing_keys)) >= _SHORTEST_KEY:
                return self
        raise ValueError(f"each secret must be at least {_SHORTEST_KEY} random bytes in base64")


class Settings(BaseSettings):
    """Every setting is explained in docs/server.md. Times are seconds."""

    model_config = SettingsConfigDict(
        env_prefix="ICTAL_",
        env_nested_delimiter="__",
        env_ignore_empty=True,
        frozen=True,
        allow_inf_nan=False,
    )

    listen: Address = "127.0.0.1:50051"
    metrics: Address = "127.0.0.1:9464"
    health: Address | None = None
    database: str = Field("sqlite:///ictal.db", repr=False)
    roles: Annotated[frozenset[Role], NoDecode, BeforeValidator(_split_list)] = Field(
        frozenset(get_args(Role)), min_length=1
    )
    model: str = "default"
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    tls_certificate: FilePath | None = None
    tls_key: FilePath | None = None
    tls_client_ca: FilePath | None = None
    insecure: bool = False

    max_streams: int = Field(1000, ge=1)
    max_streams_per_hospital: int = Field(1000, ge=1)
    max_watchers_per_hospital: int = Field(200, ge=1)
    max_jobs_per_hospital: int = Field(8, ge=1)
    max_message_mb: int = Field(16, ge=1, le=1024)
    max_file_mb: int = Field(2048, ge=1)
    max_model_mb: int = Field(64, ge=1, le=512)

    checkpoint_interval: float = Field(15, gt=0, le=300)
    # These two leave 3 s of the 10 within which watchers must be told.
    signal_timeout: float = Field(7, gt=0)
    unassessed_timeout: float = Field(7, gt=0)
    abandoned_timeout: float = Field(3600, gt=0, le=10**9)
    status_seconds: float = Field(StatusRule.continuous, gt=0)
    status_share: float = Field(StatusRule.hourly_share, gt=0, le=1)
    store_wait: float = Field(1, gt=0)
    drain_delay: float = Field(0, ge=0)
    drain_timeout: float = Field(20, gt=0)
    max_stream_age: float = Field(0, ge=0)
    retention_days: float = Field(0, ge=0, le=36_500)

    remote_plugins: Annotated[dict[str, Address], NoDecode, BeforeValidator(_split_pairs)] = {}
    plugin_deadline: float = Field(2, gt=0)
    plugin_token: Annotated[SecretStr, Field(min_length=16)] | None = None
    plugin_ca: FilePath | None = None

    webhooks: dict[str, Webhook] = {}

    @property
    def needs_store(self) -> bool:
        """A plugin host runs other people's code, so it is given no database."""
        return not self.roles <= {"features", "classifiers"}

    @property
    def status_rule(self) -> StatusRule:
        return StatusRule(self.status_seconds, self.status_share)

    @property
    def replica_timeout(self) -> float:
        """A replica with no heartbeat for this long is taken for dead."""
        return max(self.signal_timeout, 5)

    @property
    def owner_timeout(self) -> float:
        """A connected stream with no checkpoint for this long has lost its replica, heartbeat or not."""
        return self.checkpoint_interval + max(self.signal_timeout, 10)

    @model_validator(mode="after")
    def _check_tls(self) -> "Settings":
        if bool(self.tls_certificate) != bool(self.tls_key) or (self.tls_client_ca and not self.tls_key):
            raise ValueError("TLS needs both tls_certificate and tls_key")
        return self


def load_settings(flags: Mapping[str, Any], file: Path | None = None) -> Settings:
    """Flags that are None were not given."""
    table = _read(file) if file else {}

    class LayeredSettings(Settings):
        @classmethod
        def settings_customise_sources(
            cls,
            settings_cls: type[BaseSettings],
            init_settings: PydanticBaseSettingsSource,
            env_settings: PydanticBaseSettingsSource,
            *_: PydanticBaseSettingsSource,
            **__: PydanticBaseSettingsSource,
        ) -> tuple[PydanticBaseSettingsSource, ...]:
            return init_settings, env_settings, InitSettingsSource(settings_cls, table)

    try:
        return LayeredSettings(**{name: value for name, value in flags.items() if value is not None})
    except (ValidationError, SettingsError) as error:
        problem = first_problem(error) if isinstance(error, ValidationError) else str(error)
        raise InputError(f"bad setting: {problem.rstrip('.')}. See docs/server.md.") from None


def _read(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{file}: cannot read these settings ({error.strerror}). Check the path.") from error
    except ValueError as error:
        raise InputError(f"{file}: settings must be TOML in UTF-8, and these are not ({error}).") from error
