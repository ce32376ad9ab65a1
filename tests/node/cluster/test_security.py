"""TLS and SASL, against a broker that insists on them."""

import socket
from dataclasses import replace

import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from tests.support.cluster import own_servers
from tests.support.logs import NotingOwner, reading, take, times_in
from wheeltap.domain.errors import UnavailableError
from wheeltap.log.kafka import KafkaLog
from wheeltap.log.kafka_client import KafkaConfig

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster")]

SECURED = """
listeners={listeners},SASL_SSL://127.0.0.1:{port}
advertised.listeners={advertised},SASL_SSL://127.0.0.1:{port}
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL
sasl.enabled.mechanisms=PLAIN
listener.name.sasl_ssl.plain.sasl.jaas.config=\
org.apache.kafka.common.security.plain.PlainLoginModule required user_wheeltap="right";
listener.name.sasl_ssl.ssl.client.auth=required
ssl.keystore.type=PEM
ssl.keystore.location={folder}/broker.pem
ssl.truststore.type=PEM
ssl.truststore.location={folder}/ca.pem
"""


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secured")
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("wheeltap.test").private_key_and_cert_chain_pem.write_to_path(
        folder / "client.pem"
    )
    broker = authority.issue_cert("127.0.0.1")
    key_for_java = serialization.load_pem_private_key(
        broker.private_key_pem.bytes(), password=None
    ).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (folder / "broker.pem").write_bytes(key_for_java + broker.cert_chain_pems[0].bytes())

    with own_servers(folder) as servers:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        plain = servers.broker_properties.read_text()
        old = dict(line.split("=", 1) for line in plain.splitlines())
        listeners = {"listeners": old["listeners"], "advertised": old["advertised.listeners"]}
        servers.broker_properties.write_text(
            plain + SECURED.format(port=port, folder=folder, **listeners)
        )
        servers.run("start", "kafka")
        yield KafkaConfig(
            f"127.0.0.1:{port}",
            partitions=1,
            security_protocol="SASL_SSL",
            sasl_username="wheeltap",
            sasl_password="right",
            ca_file=folder / "ca.pem",
            cert_file=folder / "client.pem",
        )


async def test_the_log_works_with_a_password_and_a_client_certificate(config):
    log = KafkaLog(config, max_backlog=10)
    await log.start()
    try:
        await log.append([reading("a", 1)])
        await log.subscribe(NotingOwner())
        assert times_in(await take(1, log)) == [1]
    finally:
        await log.close()


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"sasl_password": "mistyped"}, "Invalid username or password"),
        ({"ca_file": None}, "certificate verify failed"),
        ({"cert_file": None}, "Connection"),
    ],
)
async def test_a_mistake_stops_the_start_with_its_cause(config, caplog, mistake, cause):
    with pytest.raises(UnavailableError, match=f"{config.servers} by SASL_SSL") as refusal:
        await KafkaLog(replace(config, **mistake), max_backlog=10).start()
    assert cause in str(refusal.value)
    assert "mistyped" not in caplog.text + str(refusal.value)
