"""The schema. Instants are microseconds since 1970; a change here needs a migration."""

from typing import Any

import orjson
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)


class Json(TypeDecorator[Any]):
    """JSON as plain text, which both databases return byte for byte. NaN becomes null."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> str | None:
        if value is None:
            return None
        return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY).decode()

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        return None if value is None else orjson.loads(value)


def _key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


metadata = MetaData()

counters = Table("counters", metadata, _key("name", Text), _required("value", BigInteger))

partitions = Table(
    "partitions",
    metadata,
    _key("id", Integer),
    _required("log", Text),
    _required("epoch", BigInteger),
    _required("published_before", BigInteger),
    _required("resume_from", BigInteger),
    Column("waiting", Json),
    Column("stamp", BigInteger, nullable=False, server_default="0"),
)

trains = Table(
    "trains",
    metadata,
    _key("id", Text),
    _required("partition", Integer),
    _required("is_train", Boolean),
    _required("is_unit", Boolean),
    _required("phase", Text),
    _required("warmup", Double),
    _required("readings", BigInteger),
    _required("events", BigInteger),
    _required("duplicates", BigInteger),
    _required("late", BigInteger),
    Column("score", Double),
    Column("clock", BigInteger),
    Column("wake_at", BigInteger),
    Column("models", Json),
    Column("fault", Text),
    Column("train_class", Text),
    Column("description", Text),
    Column("workloads", Json),
    Column("failed", Boolean),
    _required("status", Json),
)

checkpoints = Table(
    "checkpoints",
    metadata,
    _key("train_id", Text),
    _required("position", BigInteger),
    _required("state", LargeBinary),
)

alarms = Table(
    "alarms",
    metadata,
    _key("id", Text),
    _required("change", BigInteger),
    _required("changed_at", BigInteger),
    _required("train_id", Text),
    _required("kind", Text),
    _required("severity", Text),
    _required("state", Text),
    _required("body", Json),
    Column("acknowledged_at", BigInteger),
    Column("acknowledged_by", Text),
    Column("verdict", Text),
    Column("verdict_at", BigInteger),
    Column("verdict_by", Text),
    Column("note", Text),
    Column("component", Text),
    Column("snoozed_until", BigInteger),
    Column("snoozed_by", Text),
    Column("repaired_at", BigInteger),
    Column("repaired_by", Text),
    Column("repair_note", Text),
    Column("verdict_severity", Text),
    Index("alarms_by_change", "change", unique=True),
    Index("alarms_by_state", "state", "change"),
    Index("alarms_by_train", "train_id", "change"),
    Index("alarms_by_kind", "kind", "change"),
    Index("alarms_by_verdict", "verdict", "kind"),
)
IS_REPAIRED = alarms.c.repaired_at.is_not(None)
Index("alarms_repaired", alarms.c.change, sqlite_where=IS_REPAIRED, postgresql_where=IS_REPAIRED)

outbox = Table(
    "outbox",
    metadata,
    _key("change", BigInteger),
    _required("created_at", BigInteger),
    _required("alarm", Json),
)

deliveries = Table(
    "deliveries",
    metadata,
    _key("destination", Text),
    _required("cursor", BigInteger),
    _required("holder", Text),
    _required("held_until", BigInteger),
    Column("open_alarms", Json),
)

set_aside = Table(
    "set_aside",
    metadata,
    _key("destination", Text),
    _key("change", BigInteger),
    _required("created_at", BigInteger),
    _required("retry_at", BigInteger),
)

actions = Table(
    "actions",
    metadata,
    _key("id", Text),
    _required("at", BigInteger),
    _required("actor", Text),
    _required("action", Text),
    _required("subject", Text),
    Column("train_id", Text),
    _required("note", Text),
    Index("actions_by_time", "at"),
    Index("actions_by_train", "train_id", "at"),
)

windows = Table(
    "windows",
    metadata,
    _key("train_id", Text),
    _key("last", BigInteger),
    _key("component", Text),
    _key("revision", BigInteger),
    _required("first", BigInteger),
    _required("packed", LargeBinary),
)

events = Table(
    "events", metadata, _key("train_id", Text), _key("time", BigInteger), _key("code", Text)
)

series = Table(
    "series",
    metadata,
    _key("name", Text),
    _key("unit_id", Text),
    _key("first", BigInteger),
    _key("checksum", BigInteger),
    _required("stored_at", BigInteger),
    _required("packed", LargeBinary),
    Index("series_by_age", "stored_at"),
)

forecasts = Table(
    "forecasts",
    metadata,
    _key("train_id", Text),
    _key("slot", Text),
    Column("headline", Double),
    _required("body", Json),
)

models = Table(
    "models",
    metadata,
    _key("id", Text),
    _required("kind", Text),
    _required("target", Text),
    _required("created_at", BigInteger),
    _required("card", Json),
    _required("packed", LargeBinary),
)

slots = Table("slots", metadata, _key("slot", Text), _required("promoted", Json))

jobs = Table(
    "jobs",
    metadata,
    _key("id", Text),
    _required("kind", Text),
    _required("params", Json),
    _required("state", Text),
    _required("progress", Double),
    _required("stage", Text),
    _required("attempts", Integer),
    _required("cancelled", Boolean),
    _required("promoted", Boolean),
    _required("requested_by", Text),
    _required("created_at", BigInteger),
    Column("started_at", BigInteger),
    Column("alive_at", BigInteger),
    Column("finished_at", BigInteger),
    Column("model_id", Text),
    Column("message", Text),
    Column("report", LargeBinary),
    Index("jobs_by_state", "state", "created_at"),
)

tokens = Table(
    "tokens",
    metadata,
    _key("id", Text),
    _required("digest", Text),
    _required("name", Text),
    _required("scope", Text),
    Column("train_id", Text),
    _required("created_at", BigInteger),
    Column("revoked_at", BigInteger),
    Index("tokens_by_digest", "digest", unique=True),
)
