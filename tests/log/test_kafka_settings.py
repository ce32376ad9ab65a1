"""Mistakes in the Kafka settings are named before any connection is tried."""

import subprocess
import sys
from pathlib import Path

import pytest

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import MINUTE
from wheeltap.log.kafka_client import KafkaConfig

CREDENTIALS = {"sasl_username": "wheeltap", "sasl_password": "hunter2"}


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"servers": "kafka://broker:9092"}, "host:port"),
        ({"servers": ""}, "host:port"),
        ({"prefix": "line 4"}, "prefix"),
        ({"partitions": 0}, "at least 1"),
        ({"retention": MINUTE}, "retention"),
        ({"security_protocol": "TLS"}, "one of PLAINTEXT, SSL"),
        (CREDENTIALS, "need security_protocol SASL_SSL"),
        ({"security_protocol": "SASL_SSL"}, "needs sasl_username and sasl_password"),
        ({"security_protocol": "SASL_SSL", "sasl_mechanism": "MD5", **CREDENTIALS}, "SCRAM"),
        ({"ca_file": Path("ca.pem")}, "need security_protocol SSL"),
        ({"security_protocol": "SSL", "key_file": Path("key.pem")}, "needs cert_file"),
        ({"security_protocol": "SSL", "ca_file": Path("absent.pem")}, "absent.pem"),
    ],
)
def test_a_wrong_combination_is_named(settings, complaint):
    with pytest.raises(BadInputError, match=complaint):
        KafkaConfig(**{"servers": "broker:9092"} | settings)


def test_the_password_is_never_shown():
    config = KafkaConfig("a:9092, [::1]:9092", security_protocol="sasl_ssl", **CREDENTIALS)
    assert "hunter2" not in repr(config)


def test_reading_the_settings_does_not_load_the_client():
    program = "import sys, wheeltap.log.kafka_client; print('aiokafka' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"
