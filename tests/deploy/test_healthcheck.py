"""The image's health check, against a real node."""

import subprocess
import sys

import pytest
import trustme

from tests.support.cluster import CHECKOUT
from tests.support.service import Service, environment, eventually, wheeltap

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("uses_tls", [False, True])
def test_it_needs_no_token_and_fails_once_the_node_is_gone(tmp_path, uses_tls):
    tls = {"tls_cert": tmp_path / "node.pem"} if uses_tls else {}
    certificate = trustme.CA().issue_cert("wheeltap.test")
    certificate.private_key_and_cert_chain_pem.write_to_path(tmp_path / "node.pem")
    node = Service(tmp_path, **tls)
    wheeltap("tokens", "create", "--scope", "read", "--data-dir", node.data_dir)

    def passes():
        command = [sys.executable, CHECKOUT / "deploy" / "healthcheck.py"]
        return subprocess.run(command, env=environment(port=node.port, **tls)).returncode == 0

    try:
        node.start(wait=False)
        eventually(passes, 180, pause=0.5)
    finally:
        node.kill()
    assert not passes()
