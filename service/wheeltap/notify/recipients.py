"""The `notify` setting's addresses, as recipients that Apprise sends to."""

import asyncio
import hashlib
import logging
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from copy import deepcopy
from typing import Any

from apprise import Apprise, AppriseAsset, NotifyBase, NotifyFormat, OverflowMode
from apprise.plugins import url_to_dict
from apprise.plugins.email import NotifyEmail

from wheeltap.domain.alarms import Severity
from wheeltap.domain.description import FleetDescription
from wheeltap.domain.errors import BadInputError, UnavailableError
from wheeltap.notify.news import Interest
from wheeltap.notify.redaction import (
    Redactor,
    join_query,
    name_and_value,
    split_query,
    without_password,
)
from wheeltap.notify.wording import Medium, Message

_FILTERS = ("severity", "label")
_SENDER = AppriseAsset(
    app_id="wheeltap", app_desc="wheeltap", app_url="", image_url_mask="", image_url_logo=""
)
_complaints: ContextVar[list[str] | None] = ContextVar("complaints", default=None)


class Recipient:
    """One mailbox or channel. Each has its own place in the outbox, so none holds up another."""

    def __init__(
        self, address: str, target: str, service: NotifyBase, interest: Interest, origin: str
    ) -> None:
        # The password is left out, so that changing it keeps the place in the outbox.
        place = hashlib.sha256(f"{without_password(address)} {target}".encode()).hexdigest()
        self.name = f"notify-{address.partition('://')[0].lower()}-{place[:8]}"
        self.origin = origin
        self.interest = interest
        self.medium = Medium(isinstance(service, NotifyEmail), service.body_maxlen)
        self._service = service
        self._redacted = Redactor(address)
        if service.overflow_mode == OverflowMode.UPSTREAM:
            service.overflow_mode = OverflowMode.TRUNCATE  # Else too long a one fails for ever.

    async def send(self, message: Message) -> None:
        await _in_own_thread(lambda: self._send(message))

    def _send(self, message: Message) -> None:
        with _collected_complaints() as complaints:
            try:
                if self._service.notify(
                    body=message.body,
                    title=message.subject,
                    notify_type=message.tone,
                    body_format=NotifyFormat.TEXT,
                ):
                    return
            except Exception as error:
                complaints.append(f"{type(error).__name__}: {error}")
        raise UnavailableError(self._redacted("; ".join(complaints)) or "Apprise gives no reason")


def recipients_of(addresses: Sequence[str], fleet: FleetDescription) -> list[Recipient]:
    """An error names an address by its position, because any part of it may be secret."""
    recipients = []
    for number, address in enumerate(addresses, 1):
        origin = f"notify address {number}"
        try:
            interest, plain = _without_filters(address, fleet)
            services = _services(plain)
        except BadInputError as error:
            raise BadInputError(f"{origin} is wrong: {error}") from None
        for position, (target, service) in enumerate(services.items(), 1):
            place = f"recipient {position} of {origin}" if len(services) > 1 else origin
            recipients.append(Recipient(address, target, service, interest, place))
    return recipients


def _without_filters(address: str, fleet: FleetDescription) -> tuple[Interest, str]:
    place, parameters = split_query(address)
    named = [name_and_value(each) for each in parameters]
    severities = [value.lower() for name, value in named if name == "severity"]
    if len(severities) > 1 or not set(severities) <= set(Severity):
        raise BadInputError("its severity is the lowest to tell of, either warning or critical")
    labels = [value for name, value in named if name == "label"]
    if fleet.classes_with(None, labels) == []:
        raise BadInputError(f"no class of the fleet description has {' and '.join(labels)}")
    pairs = (re.split("[=:]", label, maxsplit=1) for label in labels)
    interest = Interest(
        Severity(severities[0]) if severities else Severity.WARNING,
        {name.strip(): value.strip() for name, value in pairs},
    )
    others = [each for each in parameters if name_and_value(each)[0] not in _FILTERS]
    return interest, join_query(place, others)


def _services(address: str) -> dict[str, NotifyBase]:
    """By target. Apprise reports only that one of several failed, and a retry would repeat all."""
    if not re.match(r"\w+://", address):
        raise BadInputError(
            "it does not begin with a service's name, such as mailto:// or slack://"
        )
    options, service = _understood(address)
    if isinstance(service, NotifyEmail):
        if not service.smtp_host:
            raise BadInputError("it names no mail server, or the server's port is not a number")
        copied = sorted(service.cc | service.bcc)
        targets = [mailbox for _, mailbox in service.targets] + copied
        options |= {"cc": None, "bcc": None}
    else:
        targets = options.get("targets") or []
        if not isinstance(targets, list) or not 1 < len(targets) == len(service):
            return {"": service}
    with _collected_complaints():
        each = {str(target): _instance(options | {"targets": [target]}) for target in targets}
    split = {target: one for target, one in each.items() if one is not None}
    return split if len(split) == len(each) else {"": service}


def _understood(address: str) -> tuple[dict[str, Any], NotifyBase]:
    """Apprise's own complaints are not repeated: they may quote a misplaced password."""
    with _collected_complaints() as complaints:
        try:
            options = url_to_dict(address)  # type: ignore[no-untyped-call]
        except Exception:
            options = None
        service = _instance(options) if options else None
    if service is None:
        raise BadInputError(
            "Apprise does not know this service, or a part that it needs is missing, such as a "
            "token or from=. In a password, write / ? # @ % as %2F %3F %23 %40 %25"
        )
    if complaints:
        raise BadInputError("one of its recipients or options is not valid")
    return options, service


def _instance(options: dict[str, Any]) -> NotifyBase | None:
    try:
        return Apprise.instantiate(deepcopy(options), asset=_SENDER, suppress_exceptions=False)
    except Exception:
        return None


def _divert(record: logging.LogRecord) -> bool:
    """Drops all that Apprise logs, which may hold secrets, and keeps the reasons for failure."""
    complaints = _complaints.get()
    is_cause = str(record.msg).startswith(("Socket Exception", "Response Details"))
    if complaints is not None and (is_cause or record.levelno >= logging.WARNING):
        complaints.append(record.getMessage().removeprefix("Socket Exception: "))
    return False


@contextmanager
def _collected_complaints() -> Iterator[list[str]]:
    logger = logging.getLogger("apprise")
    logger.addFilter(_divert)
    logger.setLevel(logging.DEBUG)
    complaints: list[str] = []
    token = _complaints.set(complaints)
    try:
        yield complaints
    finally:
        _complaints.reset(token)


async def _in_own_thread(work: Callable[[], None]) -> None:
    """A server that hangs must neither use up the loop's few threads nor delay a shutdown."""
    outcome: Future[None] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            work()
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="notify", daemon=True).start()
    await asyncio.wrap_future(outcome)
