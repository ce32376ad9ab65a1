"""PgBouncer in transaction mode, with its defaults, in front of one database."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

from tests.support.service import eventually, free_port

_SETTINGS = """
[databases]
pooled = host={server.hostname} port={server.port} dbname={name} user={server.username}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 2
server_round_robin = 1
"""


@contextmanager
def pooled(url, folder):
    """The same database's URL through the pooler, whose clients share two connections in turn."""
    search = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
    program = shutil.which("pgbouncer", path=search) or pytest.skip("pgbouncer is not installed")
    server = urlsplit(url)
    port = free_port()
    settings = folder / "pgbouncer.ini"
    settings.write_text(_SETTINGS.format(server=server, name=server.path[1:], port=port))
    not_root = ["--user", "nobody"] if os.geteuid() == 0 else []
    with subprocess.Popen([program, "--quiet", *not_root, settings]) as pooler:
        try:
            eventually(lambda: pooler.poll() is not None or _listens(port))
            assert pooler.poll() is None, "PgBouncer did not start"
            yield f"postgresql://{server.username}@127.0.0.1:{port}/pooled"
        finally:
            pooler.kill()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
