"""Every setting, read from the environment as FREDHOLM_<NAME>."""

import ipaddress
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict, SettingsError

from fredcore.limits import Limits
from service.environment import PREFIX
from service.errors import SetupError

_BROKER_SCHEMES = ("redis://", "rediss://", "redis+socket://")


@dataclass(frozen=True)
class ServiceLimits(Limits):
    """The limits in force. Each is set as FREDHOLM_LIMITS_<NAME>."""

    body_bytes: int = 2**25
    """Size of a request or an upload."""
    job_seconds: float = 86_400
    """Computing time of one job, summed over the workers."""
    open_jobs: int = 10_000
    """Queued and running jobs of one key."""
    reading_seconds: float = 120
    """Time to read one request or upload."""


def _split(value: Any) -> Any:
    if isinstance(value, str):
        return [item.strip().rstrip("/").lower() for item in value.split(",") if item.strip()]
    return value


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "fredholm"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


CommaList = Annotated[list[str], NoDecode, BeforeValidator(_split)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_nested_delimiter="_", env_nested_max_split=1, env_ignore_empty=True
    )

    data_dir: Path = Field(default_factory=_default_data_dir)
    database_url: str | None = None
    broker_url: str | None = None
    queue_prefix: str = Field(default="fredholm", pattern=r"^[A-Za-z0-9_.-]+$")
    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    workers: int = Field(default_factory=usable_cores, ge=1)
    allow_anonymous: bool = False
    allowed_hosts: CommaList = []
    cors_origins: CommaList = []
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"
    lease_seconds: PositiveFloat = 15
    sweep_seconds: PositiveFloat = 0.5
    chunk_seconds: PositiveFloat = 0.5
    limits: ServiceLimits = ServiceLimits()

    @field_validator("data_dir")
    @classmethod
    def _make_absolute(cls, folder: Path) -> Path:
        return folder.expanduser().absolute()

    @field_validator("broker_url")
    @classmethod
    def _check_broker(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(_BROKER_SCHEMES):
            raise ValueError(f"it must start with {' or '.join(_BROKER_SCHEMES)}")
        return url

    @field_validator("limits")
    @classmethod
    def _check_limits(cls, limits: ServiceLimits) -> ServiceLimits:
        for name, value in asdict(limits).items():
            if not 0 < value < float("inf"):
                raise ValueError(f"{name} must be positive and finite")
        return limits

    @property
    def may_be_keyless(self) -> bool:
        """Whether requests need no key for as long as none has been made."""
        return self.allow_anonymous or is_loopback(self.host)

    def require_broker_url(self) -> str:
        if self.broker_url is None:
            raise SetupError(
                f"{PREFIX}BROKER_URL is not set. Point it at Redis, as in redis://localhost:6379/0,"
                " or run `fredholm serve`, which brings its own broker."
            )
        return self.broker_url


def load_settings(**options: Any) -> Settings:
    """The environment's settings, overridden by those of the options that are not None."""
    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except SettingsError as error:
        raise SetupError(f"a {PREFIX} variable is malformed: {error}.") from None
    except ValidationError as error:
        fault = error.errors()[0]
        variable = PREFIX + "_".join(map(str, fault["loc"])).upper()
        raise SetupError(f"{variable}: {fault['msg'].removeprefix('Value error, ')}.") from None
