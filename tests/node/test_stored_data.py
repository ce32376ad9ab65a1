import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.support.service import Service, eventually, wheeltap
from tests.support.streams import WARMUP, alarms_of, essence, leaking
from wheeltap.log.sqlite import LogFile
from wheeltap.store import Store
from wheeltap.store.database import sqlite_url
from wheeltap_sim.files import encode

pytestmark = pytest.mark.slow

READINGS = leaking(repaired=True)
FILES = [encode(READINGS.take(slice(start, start + 30))) for start in range(0, len(READINGS), 30)]


def entries_in(data_dir):
    with closing(sqlite3.connect(data_dir / "log.db")) as log:
        return log.execute("SELECT count(*) FROM entries").fetchone()[0]


def test_a_backup_taken_under_load_restores_whole(tmp_path):
    restored = Service(tmp_path / "restored", warmup=WARMUP)
    with Service(tmp_path, warmup=WARMUP, checkpoint_interval="0.2s") as service:
        for file in FILES[:70]:
            service.post("/v1/trains/T/readings", file)
        (alarm,) = eventually(service.alarms)
        service.post(f"/v1/alarms/{alarm['id']}/ack")
        with ThreadPoolExecutor() as pool:
            copy = pool.submit(
                wheeltap, "backup", restored.data_dir, "--data-dir", service.data_dir
            )
            while not copy.done():
                service.post("/v1/trains/busy/readings", FILES[0])
        assert "Copied" in copy.result().stdout
        eventually(lambda: entries_in(service.data_dir) == 0)
    with restored:
        for file in FILES[70:]:
            restored.post("/v1/trains/T/readings", file)
        restored.settled("T", readings=len(READINGS), duplicates=0)
        assert essence(restored.alarms()) == alarms_of("T", READINGS)
        assert restored.alarms()[0]["acknowledged"]
        assert restored.metric("wheeltap_log_entries_lost_total") == 0


def test_a_clean_stop_checkpoints_everything(tmp_path):
    with Service(tmp_path) as service:
        service.post("/v1/trains/T/readings", FILES[0])
        service.settled("T", readings=30)
        assert service.stop() == 0
        assert "ERROR" not in service.output()
        (service.data_dir / "log.db").unlink()
        refusal = wheeltap("serve", "--data-dir", service.data_dir, "--port", "0", check=False)
        assert "--forget-log" in refusal.stderr
        service.flags = ["--forget-log"]
        service.start().post("/v1/trains/T/readings", FILES[0])
        service.settled("T", readings=30, duplicates=30)


def test_two_services_cannot_share_a_data_directory(service):
    second = wheeltap("serve", "--data-dir", service.data_dir, "--port", "0", check=False)
    assert second.returncode == 2
    assert "already in use" in second.stderr


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("log.db", "PRAGMA user_version = 2"),
        ("store.db", "UPDATE alembic_version SET version_num = 'x'"),
    ],
)
def test_data_of_a_later_release_is_refused_untouched(tmp_path, name, change):
    Store(sqlite_url(tmp_path / "store.db")).close()
    LogFile(tmp_path / "log.db").close()
    with closing(sqlite3.connect(tmp_path / name, isolation_level=None)) as later_release:
        later_release.execute(change)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    refusal = wheeltap("serve", "--data-dir", tmp_path, "--port", "0", check=False)
    assert refusal.returncode == 2
    assert "upgrade wheeltap" in refusal.stderr
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
