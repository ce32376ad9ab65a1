"""How to reach Kafka, and the names of the topics that wheeltap keeps there.

Settings import this module, so aiokafka is imported only on first use.
"""

import asyncio
import re
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias

from wheeltap.domain.errors import BadInputError, UnavailableError
from wheeltap.domain.times import DAY, HOUR, Micros

TopicName: TypeAlias = Literal["log", "readings", "events", "dead-letters", "alarms"]

REQUEST_TIMEOUT_SECONDS = 10.0
"""How long Kafka may leave a request unanswered before it counts as unavailable."""
SHORTEST_RETENTION = HOUR

_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_stopping: set[asyncio.Future[Any]] = set()


class KafkaUnavailableError(UnavailableError):
    """A request failed. Close the client that made it, and make a new one."""


@dataclass(frozen=True, slots=True)
class KafkaConfig:
    servers: str
    """`host:port`, several separated by commas."""
    prefix: str = "wheeltap"
    partitions: int = 12
    """Of each topic that wheeltap creates. It bounds the number of nodes that monitor trains."""
    replication: int | None = None
    """By default three, or as many as there are brokers, counting those that are down."""
    retention: Micros = 7 * DAY
    keyed: bool = False
    """Every producer keeps a train to one partition, so nodes may share a public topic."""
    security_protocol: str = "PLAINTEXT"
    sasl_mechanism: str = "PLAIN"
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    def __post_init__(self) -> None:
        for problem in self._problems():
            raise BadInputError(f"the Kafka settings are wrong: {problem}")

    def topic(self, name: TopicName) -> str:
        return f"{self.prefix}.{name}"

    def client_options(self) -> dict[str, Any]:
        return {
            "bootstrap_servers": [server.strip() for server in self.servers.split(",")],
            "client_id": "wheeltap",
            "retry_backoff_ms": 250,
            "security_protocol": self.security_protocol.upper(),
            "ssl_context": self._tls_context(),
            "sasl_mechanism": self.sasl_mechanism.upper(),
            "sasl_plain_username": self.sasl_username,
            "sasl_plain_password": self.sasl_password,
        }

    def _problems(self) -> Iterator[str]:
        protocol = self.security_protocol.upper()
        address = r"\s*([\w.-]+|\[[\w:.]+\])(:\d{1,5})?\s*"
        if not all(re.fullmatch(address, server) for server in self.servers.split(",")):
            yield "write the servers as host:port, separated by commas"
        if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", self.prefix):
            yield "the prefix may hold letters, digits, dots, dashes and underscores"
        if self.partitions < 1 or (self.replication is not None and self.replication < 1):
            yield "partitions and replication are at least 1"
        if self.retention < SHORTEST_RETENTION:
            yield "the retention is at least 1h, so that checkpoints come well before expiry"
        if protocol not in _PROTOCOLS:
            yield f"security_protocol is one of {', '.join(_PROTOCOLS)}"
        if self.sasl_mechanism.upper() not in _MECHANISMS:
            yield f"sasl_mechanism is one of {', '.join(_MECHANISMS)}"
        if protocol.startswith("SASL") and not (self.sasl_username and self.sasl_password):
            yield f"{protocol} needs sasl_username and sasl_password"
        if not protocol.startswith("SASL") and (self.sasl_username or self.sasl_password):
            yield "SASL credentials need security_protocol SASL_SSL or SASL_PLAINTEXT"
        if not protocol.endswith("SSL") and (self.ca_file or self.cert_file or self.key_file):
            yield "certificates need security_protocol SSL or SASL_SSL"
        if self.key_file and not self.cert_file:
            yield "key_file needs cert_file"
        try:
            self._tls_context()
        except OSError as error:
            files = ", ".join(str(f) for f in (self.ca_file, self.cert_file, self.key_file) if f)
            yield f"the certificates ({files}) cannot be loaded: {error}"

    def _tls_context(self) -> ssl.SSLContext | None:
        if not self.security_protocol.upper().endswith("SSL"):
            return None
        context = ssl.create_default_context(cafile=self.ca_file)
        if self.cert_file:
            context.load_cert_chain(self.cert_file, self.key_file, password="")
        return context


@contextmanager
def unavailable_on_failure(doing: str) -> Iterator[None]:
    from aiokafka.errors import KafkaError

    try:
        yield
    except TimeoutError as error:
        raise KafkaUnavailableError(f"Kafka did not answer in time while {doing}") from error
    # uvloop raises RuntimeError on a write to a connection that the broker has just closed.
    except (KafkaError, OSError, RuntimeError) as error:
        raise KafkaUnavailableError(f"Kafka failed while {doing}: {error}") from error


@asynccontextmanager
async def kafka_request(doing: str) -> AsyncIterator[None]:
    """Bound a request: left alone, aiokafka retries many of them for ever."""
    with unavailable_on_failure(doing):
        async with asyncio.timeout(REQUEST_TIMEOUT_SECONDS):
            yield


async def stop_client(stop: Callable[[], Awaitable[None]]) -> None:
    """Stop a client, leaving it to finish alone if it waits for a broker that is down."""
    task = asyncio.gather(stop(), return_exceptions=True)
    _stopping.add(task)
    task.add_done_callback(_stopping.discard)
    await asyncio.wait([task], timeout=2)


@asynccontextmanager
async def admin_client(config: KafkaConfig) -> AsyncIterator[Any]:
    from aiokafka.admin import AIOKafkaAdminClient
    from aiokafka.errors import KafkaConnectionError

    admin = AIOKafkaAdminClient(**config.client_options())
    try:
        async with kafka_request(f"connecting to {config.servers} by {config.security_protocol}"):
            try:
                await admin.start()
            except KafkaConnectionError:
                await _fail_with_the_cause(config)
                raise
        yield admin
    finally:
        await stop_client(admin.close)


async def _fail_with_the_cause(config: KafkaConfig) -> None:
    """A client says only that it could not connect. A bare connection says why."""
    from aiokafka.conn import collect_hosts, create_conn

    options = config.client_options()
    host, port, _ = collect_hosts(options.pop("bootstrap_servers"))[0]
    del options["retry_backoff_ms"]
    (await create_conn(host, port, **options)).close()
