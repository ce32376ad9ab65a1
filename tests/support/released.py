"""What the recorder of a release's data and the test that opens it must agree on."""

from pathlib import Path

from tests.support.service import Service
from tests.support.streams import WARMUP

ARCHIVES = Path(__file__).resolve().parents[1] / "released"
_RETENTIONS = ("history", "event", "series", "alarm", "job")


def service_on(folder, token):
    """A service on `folder/data` that deletes nothing, however old the archive has grown."""
    forever = {f"{name}_retention": "18000d" for name in _RETENTIONS}
    service = Service(folder, warmup=WARMUP, **forever)
    service.client_options = {"headers": {"Authorization": f"Bearer {token}"}}
    return service
