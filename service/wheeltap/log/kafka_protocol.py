"""Two things that Kafka's protocol offers and aiokafka does not: topic ids, and no auto-creation.

The layouts are those of Kafka's `MetadataRequest.json` and `MetadataResponse.json`.
"""

import uuid
from io import BytesIO
from typing import Any

import aiokafka.client
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest, MetadataRequest_v5
from aiokafka.protocol.types import (
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Schema,
    TaggedFields,
)

_METADATA = 3
_TEXT = CompactString("utf-8")
_TAGS = ("tags", TaggedFields)
_never_created: set[str] = set()


class _Uuid:
    """All zeros stand for none."""

    @staticmethod
    def encode(value: uuid.UUID | None) -> bytes:
        return value.bytes if value else bytes(16)

    @staticmethod
    def decode(data: BytesIO) -> uuid.UUID | None:
        value = uuid.UUID(bytes=data.read(16))
        return value if value.int else None

    repr = staticmethod(repr)


class _MetadataResponseV10(Response):  # type: ignore[misc]
    API_KEY = _METADATA
    API_VERSION = 10
    _BROKERS = CompactArray(
        ("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS
    )
    _PARTITIONS = CompactArray(
        ("error_code", Int16),
        ("partition", Int32),
        ("leader", Int32),
        ("leader_epoch", Int32),
        ("replicas", CompactArray(Int32)),
        ("isr", CompactArray(Int32)),
        ("offline_replicas", CompactArray(Int32)),
        _TAGS,
    )
    _TOPICS = CompactArray(
        ("error_code", Int16),
        ("topic", _TEXT),
        ("topic_id", _Uuid),
        ("is_internal", Boolean),
        ("partitions", _PARTITIONS),
        ("topic_authorized_operations", Int32),
        _TAGS,
    )
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", _BROKERS),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        ("topics", _TOPICS),
        ("cluster_authorized_operations", Int32),
        _TAGS,
    )


class _MetadataRequestV10(RequestStruct):  # type: ignore[misc]
    FLEXIBLE_VERSION = True
    API_KEY = _METADATA
    API_VERSION = 10
    RESPONSE_TYPE = _MetadataResponseV10
    SCHEMA = Schema(
        ("topics", CompactArray(("topic_id", _Uuid), ("name", _TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_authorized_operations", Boolean),
        ("include_topic_authorized_operations", Boolean),
        _TAGS,
    )


class _DescribeTopics(Request[MetadataRequest_v5 | _MetadataRequestV10]):  # type: ignore[misc]
    """Brokers before Kafka 2.8 are asked in the older form, whose answer has no `topic_id`."""

    API_KEY = _METADATA

    def __init__(self, topics: tuple[str, ...]) -> None:
        self._topics = topics

    def build(self, request_struct_class: Any) -> Any:
        if request_struct_class is MetadataRequest_v5:
            return MetadataRequest_v5(self._topics, False)
        topics = [(None, topic, {}) for topic in self._topics]  # type: ignore[var-annotated]
        return _MetadataRequestV10(topics, False, False, False, {})


async def fetch_metadata(admin: Any, *topics: str) -> dict[str, Any]:
    """The live brokers and these topics. Unlike `describe_topics`, asking creates nothing."""
    answer: dict[str, Any] = (await admin._send_request(_DescribeTopics(topics))).to_object()
    return answer


def forbid_auto_creation(topic: str) -> None:
    """Do for one topic what Java's `allow.auto.create.topics=false` does.

    By default a broker makes any topic that a client asks about. It would replace a deleted one
    within milliseconds, with one partition and one replica, and take writes for it.
    """
    _never_created.add(topic)
    aiokafka.client.MetadataRequest = _metadata_request


def _metadata_request(topics: list[str] | None = None) -> Any:
    return MetadataRequest(topics, _never_created.isdisjoint(topics or ()))
