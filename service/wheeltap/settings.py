"""Every setting. Flags win over `WHEELTAP_*` variables, which win over the TOML file."""

import re
import tomllib
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    AnyHttpUrl,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_settings import BaseSettings, EnvSettingsSource, NoDecode, SettingsError

from wheeltap.domain.description import NO_DESCRIPTION, FleetDescription
from wheeltap.domain.errors import BadInputError, explain
from wheeltap.domain.forecasts import ModelKind
from wheeltap.domain.times import Micros, parse_duration
from wheeltap.formats import Limits, ReadOptions, decode_text
from wheeltap.formats.fleet_file import load_fleet
from wheeltap.intake.overrides import checked_zone, overridden
from wheeltap.log.kafka_client import KafkaConfig
from wheeltap.methods.anomaly.options import FOLLOW_THE_PACE, ApuConfig
from wheeltap.monitor.config import MonitorConfig

Role = Literal["all", "intake", "engine", "jobs"]


def _split(value: object) -> object:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


def _lowered(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _web_address(url: SecretStr) -> SecretStr:
    if not url.get_secret_value().startswith(("http://", "https://")):
        raise ValueError("an address begins with http:// or https://")
    return url


def _split_addresses(value: object) -> object:
    """Only where the next one begins, because an address may hold commas of its own."""
    texts = [value] if isinstance(value, str) else value
    if not (isinstance(texts, list) and all(isinstance(text, str) for text in texts)):
        return value
    parts = (part for text in texts for part in re.split(r"[\s,]+(?=[\w+.-]+://)", text))
    return [address for part in parts if (address := part.strip(", \t\r\n"))]


def _link_base(url: str) -> str:
    """Alertmanager refuses every alert whose link is not a whole, well-formed address."""
    if not (url := url.strip().partition("#")[0]):
        return url
    if "://" not in url:  # As a browser reads it.
        url = f"http://{url.removeprefix('//')}"
    if re.match(r"https?://", url, re.IGNORECASE) and not re.search(r"%(?![\dA-Fa-f]{2})", url):
        with suppress(ValidationError):
            return str(TypeAdapter(AnyHttpUrl).validate_python(url)).rstrip("/")
    raise ValueError(
        "write a whole address with http:// or https://, like https://wheeltap.example"
    )


Duration = Annotated[Micros, BeforeValidator(lambda text: parse_duration(str(text)))]
Count = Annotated[int, Field(gt=0)]
Port = Annotated[int, Field(ge=0, le=65535)]
_AnyCase = BeforeValidator(_lowered)
_Commas = BeforeValidator(_split)
Addresses = Annotated[list[Annotated[SecretStr, AfterValidator(_web_address)]], NoDecode, _Commas]


def _delay(text: object) -> Micros:
    """A duration that may also be zero."""
    return 0 if re.fullmatch(r"0+[smhd]?", str(text).strip()) else parse_duration(str(text))


def _is(default: object, meaning: str) -> Any:
    return Field(default=default, description=meaning)


class Schedule(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    kind: ModelKind
    every: Duration
    params: dict[str, Any] = {}


class Settings(BaseSettings):
    model_config = {"env_prefix": "WHEELTAP_", "env_ignore_empty": True, "frozen": True}

    data_dir: Path = _is("wheeltap-data", "Folder of the embedded log and store.")
    database_url: SecretStr | None = _is(None, "PostgreSQL, in place of the embedded store.")
    host: str = _is("127.0.0.1", "Address to listen on.")
    port: Port = _is(8080, "HTTP port.")
    tcp_port: Port = _is(9400, "TCP port for loggers.")
    role: Annotated[list[Role], NoDecode, _Commas] = _is(
        "all", "In a cluster, any of intake, engine and jobs."
    )
    log_level: Annotated[Literal["debug", "info", "warning", "error"], _AnyCase] = _is(
        "info", "debug, info, warning or error."
    )

    tls_cert: Path | None = _is(None, "PEM certificate chain; turns on TLS for HTTP and TCP.")
    tls_key: Path | None = _is(None, "Its key, unless the same file holds it.")
    allow_open: bool = _is(False, "Serve a non-loopback address although no token exists.")
    allowed_hosts: Annotated[list[str], NoDecode, _Commas] = _is(
        [], "Further names that browsers may use, such as a proxy's."
    )

    timezone: Annotated[str, AfterValidator(checked_zone)] = _is("UTC", "Zone of bare timestamps.")
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, _AnyCase] = _is(
        None, "dmy, mdy or ymd."
    )
    columns: dict[str, str] = _is({}, "Your column names, mapped to wheeltap's.")
    encoding: str | None = _is(None, "Of text files, where it cannot be told.")
    decimal: Literal[".", ","] | None = _is(None, "The decimal mark, where it cannot be told.")
    sheet: str | None = _is(None, "The sheet to read, of a workbook with several.")

    window: Duration = _is("1m", "Length of the windows judged. Unset, it follows slower data.")
    warmup: Count = _is(1400, "Windows first learned from. Unset, at most 25 days of them.")
    preset: Annotated[Literal["default", "paper"], _AnyCase] = _is("default", "default or paper.")
    first_stage: str = _is(ApuConfig().first_stage, "Or the name of a river detector.")
    silent_after: Duration = _is(
        "12h", "Silence that raises an alarm. Unset, longer for slow data."
    )
    confirm_after: Annotated[Micros, BeforeValidator(_delay)] | None = _is(
        None, "Time before an excursion is an alarm. Unset, `25m` for a compressor."
    )
    fleet: Path | None = _is(None, "The [fleet description](fleet.md), a TOML file.")
    reorder_hold: Duration = _is("15m", "Longest wait for a missing file or a lagging logger.")
    future_tolerance: Duration = _is("1h", "Timestamps further ahead are rejected.")
    checkpoint_interval: Duration = _is("10m", "Longest time between a train's checkpoints.")

    alertmanagers: Addresses = _is([], "Base address of every Alertmanager instance.")
    alertmanager_resend: Duration = _is("30s", "How often open alarms are sent again.")
    webhooks: Addresses = _is([], "Addresses that each alarm change is posted to.")
    webhook_secret: SecretStr | None = _is(None, "Signs the webhooks.")
    notify: Annotated[list[SecretStr], NoDecode, BeforeValidator(_split_addresses)] = _is(
        [], "[Apprise addresses](notifications.md#e-mail-and-chat), for e-mail and chat."
    )
    public_url: Annotated[str, AfterValidator(_link_base)] | None = _is(
        None, "The dashboard's address, for links in notifications. Without a scheme, `http://`."
    )
    schedules: list[Schedule] = _is([], "Jobs to repeat: kind, every and params.")

    history_retention: Duration = _is("30d", "Chart history, by the train's clock.")
    event_retention: Duration = _is("730d", "Events and hourly means, by the train's clock.")
    series_retention: Duration = _is("3650d", "Measurements and daily loads, from their arrival.")
    alarm_retention: Duration = _is("730d", "Resolved alarms and the record of actions.")
    outbox_retention: Duration = _is("7d", "How long a notification is retried.")
    job_retention: Duration = _is("90d", "Finished jobs, and versions that cannot serve again.")

    max_body_bytes: Count = _is(Limits().body_bytes, "One file as sent.")
    max_decompressed_bytes: Count = _is(Limits().decompressed_bytes, "One file, unpacked.")
    max_line_bytes: Count = _is(Limits().line_bytes, "One line of a file or of a TCP connection.")
    max_signals: Count = _is(Limits().signals, "Signals in one file.")
    max_codes: Count = _is(Limits().codes, "Different codes in one file.")
    max_trains: Count = _is(200_000, "Trains and units in all.")
    max_connections: Count = _is(12_000, "Open connections at each of HTTP and TCP.")
    idle_timeout: Duration = _is("10m", "Silence that ends a TCP connection.")
    request_timeout: Duration = _is("30s", "Silence that ends an HTTP connection.")
    max_requests_per_second: Count = _is(5000, "From one address with one token.")
    max_backlog: Count = _is(20_000, "Log records that the engine may be behind.")
    max_job_rows: Count = _is(10_000_000, "Stored rows that one job may read.")
    job_timeout: Duration = _is("2h", "Longest run of one job.")
    max_train_metrics: int = _is(1000, "Series of each per-train gauge, worst first.")

    kafka: str | None = _is(None, "Brokers, as host:port. Turns on the Kafka transport.")
    kafka_prefix: str = _is("wheeltap", "Start of every topic and group name.")
    kafka_partitions: Count = _is(12, "Of each topic created; bounds the engine nodes.")
    kafka_replication: Count | None = _is(None, "By default three, or all brokers, up or down.")
    kafka_retention: Duration = _is("7d", "Of each topic created.")
    kafka_keyed: bool = _is(False, "Every producer keeps a train to one partition.")
    kafka_security_protocol: str = _is("PLAINTEXT", "Or SSL, SASL_PLAINTEXT, SASL_SSL.")
    kafka_sasl_mechanism: str = _is("PLAIN", "Or SCRAM-SHA-256, SCRAM-SHA-512.")
    kafka_sasl_username: str | None = _is(None, "SASL user.")
    kafka_sasl_password: SecretStr | None = _is(None, "SASL password.")
    kafka_ca_file: Path | None = _is(None, "Authority that signed the brokers' certificates.")
    kafka_cert_file: Path | None = _is(None, "Client certificate.")
    kafka_key_file: Path | None = _is(None, "Its key.")

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.webhooks and not self.webhook_secret:
            raise ValueError("webhooks are signed, so webhook_secret must be set")
        if self.tls_key and not self.tls_cert:
            raise ValueError("tls_key needs tls_cert")
        if "all" not in self.role and not self.is_cluster:
            raise ValueError("roles split a cluster, which needs both kafka and database_url")
        return self

    @property
    def is_cluster(self) -> bool:
        return bool(self.kafka and self.database_url)

    @property
    def store_url(self) -> str:
        from wheeltap.store.database import STORE_FILE, sqlite_url

        if self.database_url:
            return self.database_url.get_secret_value()
        return sqlite_url(self.data_dir / STORE_FILE)

    @cached_property
    def description(self) -> FleetDescription:
        """Read once, so that an edit takes effect only at the next start."""
        return load_fleet(self.fleet) if self.fleet else NO_DESCRIPTION

    def has_role(self, role: Role) -> bool:
        return "all" in self.role or role in self.role

    def monitor_config(self) -> MonitorConfig:
        automatic = tuple(name for name in FOLLOW_THE_PACE if name not in self.model_fields_set)
        apu = ApuConfig(
            self.window, self.warmup, self.preset, self.first_stage, self.silent_after, automatic
        )
        apu = replace(apu, confirm_after=self.confirm_after)
        return MonitorConfig(apu, self.reorder_hold, self.history_retention, self.description)

    def read_options(self) -> ReadOptions:
        limits = Limits(
            body_bytes=self.max_body_bytes,
            decompressed_bytes=self.max_decompressed_bytes,
            line_bytes=self.max_line_bytes,
            signals=self.max_signals,
            codes=self.max_codes,
        )
        options = ReadOptions(
            self.timezone,
            self.date_order,
            self.columns,
            limits=limits,
            described=self.description.signal_names,
        )
        return overridden(options, encoding=self.encoding, decimal=self.decimal, sheet=self.sheet)

    def kafka_config(self) -> KafkaConfig | None:
        if not self.kafka:
            return None
        fields = {k.removeprefix("kafka_"): v for k, v in self if k.startswith("kafka_")}
        password = self.kafka_sasl_password
        fields["sasl_password"] = password.get_secret_value() if password else None
        return KafkaConfig(self.kafka, **fields)


def load_settings(config_file: Path | None = None, **flags: Any) -> Settings:
    """Flags that are None were not given."""
    given = {name: value for name, value in flags.items() if value is not None}
    try:
        from_file = _read_file(config_file) if config_file else {}
        return Settings(**from_file | EnvSettingsSource(Settings)() | given)
    except ValidationError as error:
        raise BadInputError(f"the settings are wrong: {explain(error)}") from None
    except SettingsError as error:
        raise BadInputError(f"the settings are wrong: {error}; it takes JSON") from None


def default_settings(**flags: Any) -> Settings:
    """The defaults and these flags, whatever the environment says."""

    class FlagsAlone(Settings):
        @classmethod
        def settings_customise_sources(cls, *_: Any, **sources: Any) -> tuple[Any, ...]:
            return (sources["init_settings"],)

    return FlagsAlone(**flags)


def _read_file(path: Path) -> dict[str, Any]:
    text = decode_text(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n")
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise BadInputError(f"{path} is not TOML: {error}") from None
    values = {key.strip().lower().replace("-", "_"): value for key, value in table.items()}
    if unknown := sorted(values.keys() - Settings.model_fields.keys()):
        raise BadInputError(f"{path} names {unknown[0]!r}, which is not a setting")
    return values
