"""Facts about a running service: its routes, metrics, TCP answers and Kafka messages."""

import asyncio
import json
import re
import subprocess

from aiokafka.admin import AIOKafkaAdminClient
from prometheus_client.parser import text_string_to_metric_families

from tests.released.interface.compatibility import child
from tests.released.interface.json_fields import example_facts, input_facts, output_facts
from tests.support.cluster import Cluster, produce, required_program
from tests.support.released import metric_labels
from tests.support.service import Service, eventually
from tests.support.services import fresh_database, fresh_prefix, kafka_servers
from tests.support.tcp import TcpClient

_READINGS = b"timestamp,TP2\n2025-01-06T06:00:00Z,8\nsoon,8\n"
_EVENTS = b"timestamp,code\n2025-01-06T06:00:00Z,A\n"
_READING = b'{"train_id": "T", "timestamp": "2025-01-06T06:00:10Z", "TP2": 8}'
_EVENT = b'{"train_id": "T", "timestamp": "2025-01-06T06:00:10Z", "code": "A"}'
_LABELS_WITH_FIXED_VALUES = ("door", "kind", "le", "phase", "severity")


def service_facts(folder):
    with Service(folder) as service:
        service.post("/v1/trains/T/readings", _READINGS)
        service.post("/v1/trains/T/events", _EVENTS)
        service.post("/v1/units/U/measurements", b"step,value\n1,5\n")
        return _routes(service) | _job_options(service) | _tcp(service) | _metrics(service)


def kafka_facts(folder):
    with (
        fresh_database() as database,
        Cluster(folder, kafka_servers(), database, fresh_prefix(), silent_after="12h") as cluster,
    ):
        (node,) = cluster.add(1)
        # Two days without a reading raise an alarm.
        days = [f'{{"timestamp": "2025-01-{day:02}T06:00:00Z", "TP2": 8}}' for day in (6, 8, 10)]
        cluster.produce([f"keyed|[{', '.join(days)}]".encode(), b"bad|{oops", b"bad|\xff"], "-K|")
        produce(cluster.kafka, f"{cluster.prefix}.events", [_EVENT])
        for train_id in ("0642", "A", "B", "C", "Zürich 7"):
            node.post(f"/v1/trains/{train_id}/events", _EVENTS)
        node.settled("T", events=1)
        node.settled("keyed", readings=3)
        return _kafka_names(cluster) | _kafka_messages(cluster)


def _routes(service):
    document = service.get("/openapi.json")
    facts = {}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {re.sub(r'{[^}]*}', '{id}', path)}"
            scopes = [scope for each in operation.get("security", []) for scope in each["token"]]
            facts[route] = {"scopes": scopes, "includes": sorted(operation["responses"])}
            facts |= _request(route, operation, document)
            for status, response in operation["responses"].items():
                # Every route has the same errors, so one route stands for all.
                if status < "400" or route == "GET /v1/alarms":
                    facts |= _response(route, status, response, document)
    return facts


def _request(route, operation, document):
    facts = {}
    for each in operation.get("parameters", []):
        if each["in"] != "path":
            name = child(route, f"{each['in']} {each['name']}")
            facts |= input_facts(name, each["schema"], document, required=each.get("required"))
    if body := operation.get("requestBody"):
        name = child(route, "body")
        facts[name] = {"required": True} if body.get("required") else {}
        for media_type, content in body["content"].items():
            facts |= input_facts(child(name, media_type), content.get("schema", {}), document)
    return facts


def _response(route, status, response, document):
    facts = {}
    for media_type, content in response.get("content", {}).items():
        name = child(route, f"{status} {media_type}")
        facts |= output_facts(name, content.get("schema", {}), document)
    return facts


def _job_options(service):
    """These are also the options of `wheeltap fit`, with their choices."""
    facts = {}
    for method in service.get("/v1/methods")["items"]:
        facts |= input_facts(f"{method['kind']} options", method["params"], method["params"])
    return facts


def _tcp(service):
    with TcpClient(service) as logger:
        answers = {
            "READINGS": logger.send_file("T", _READINGS),
            "EVENTS": logger.send_file("T", _EVENTS, "EVENTS"),
            "READINGS, with no usable row": logger.send_file("T", b"timestamp,TP2\nsoon,8\n"),
            "a reading as JSON": logger.say(_READING + b"\n"),
            "an event as JSON": logger.say(_EVENT + b"\n"),
        }
    return {
        f"TCP {message}": {"answer": re.sub(r"(ERR \d+) .+", r"\1 <message>", answer)}
        for message, answer in answers.items()
    }


def _metrics(service):
    text = service.http.get("/metrics").text
    labels = metric_labels()
    facts = {
        f"metric {name}": {"type": kind, "includes": list(labels[name])}
        for name, kind in re.findall(r"^# TYPE (wheeltap_\w+) (\w+)$", text, re.MULTILINE)
    }
    for family in text_string_to_metric_families(text):
        name = f"metric {family.name}{'_total' if family.type == 'counter' else ''}"
        for label in _LABELS_WITH_FIXED_VALUES:
            values = {each.labels[label] for each in family.samples if label in each.labels}
            if values and name in facts:
                facts[child(name, label)] = {"includes": sorted(values)}
    return facts


def _kafka_names(cluster):
    async def listed():
        admin = AIOKafkaAdminClient(bootstrap_servers=cluster.kafka)
        await admin.start()
        try:
            groups = [group[0] for group in await admin.list_consumer_groups()]
            return {"topic": await admin.list_topics(), "group": groups}
        finally:
            await admin.close()

    eventually(lambda: cluster.consume("alarms") and len(cluster.consume("dead-letters")) == 2)
    return {
        f"Kafka {kind} {name.replace(cluster.prefix, '<prefix>')}": {}
        for kind, names in asyncio.run(listed()).items()
        for name in sorted(names)
        if name.startswith(cluster.prefix)
    }


def _kafka_messages(cluster):
    facts = example_facts("Kafka alarm", cluster.consume("alarms")[0])
    facts["Kafka alarm"] = {"key": _keys_and_partitions(cluster, "alarms")[0][0]}
    for letter in cluster.consume("dead-letters"):
        facts |= example_facts("Kafka dead letter", letter)
    # A train's checkpoint counts positions in one partition, so the train must stay there.
    for key, partition in sorted(_keys_and_partitions(cluster, "log")):
        facts[f"Kafka log record of {key}"] = {"partition": partition, "of": cluster.PARTITIONS}
    return facts


def _keys_and_partitions(cluster, topic):
    command = [required_program("kcat"), "-C", "-e", "-q", "-b", cluster.kafka]
    command += ["-t", f"{cluster.prefix}.{topic}", "-f", '["%k", %p]\n']
    return [json.loads(line) for line in subprocess.check_output(command, timeout=60).splitlines()]
