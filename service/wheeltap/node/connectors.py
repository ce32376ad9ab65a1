"""The transports and the notification destinations that the settings turn on."""

from zoneinfo import ZoneInfo

from wheeltap.domain.errors import BadInputError
from wheeltap.intake.intake import Intake, Transport
from wheeltap.intake.kafka import KafkaTransport
from wheeltap.notify.alertmanager import Alertmanager
from wheeltap.notify.kafka import AlarmTopic
from wheeltap.notify.relay import BatchRelay, Relay
from wheeltap.notify.webhook import Webhook
from wheeltap.notify.webhook_relay import WebhookRelay
from wheeltap.settings import Settings
from wheeltap.store import Store


def configured_transports(settings: Settings, intake: Intake) -> list[Transport]:
    """Those beside HTTP and TCP, which are always on and listen in `web.server`."""
    transports: list[Transport] = []
    if kafka := settings.kafka_config():
        transports.append(KafkaTransport(kafka, intake))
    return transports


def configured_relays(settings: Settings, store: Store, holder: str) -> list[Relay]:
    """Only the settings can name a destination; no request can."""
    relays: list[Relay] = []
    for url in settings.alertmanagers:
        resend = settings.alertmanager_resend
        alertmanager = Alertmanager(url.get_secret_value(), resend, settings.public_url)
        relays.append(BatchRelay(store, alertmanager, holder))
    if secret := settings.webhook_secret:
        for url in settings.webhooks:
            webhook = Webhook(url.get_secret_value(), secret.get_secret_value())
            relays.append(WebhookRelay(store, webhook, holder))
    if kafka := settings.kafka_config():
        relays.append(BatchRelay(store, AlarmTopic(kafka), holder))
    if settings.notify:
        relays += _message_relays(settings, store, holder)
    if len({relay.name for relay in relays}) < len(relays):
        raise BadInputError("two destinations have the same address")
    return relays


def _message_relays(settings: Settings, store: Store, holder: str) -> list[Relay]:
    # Apprise takes over a second to load, which only its users should pay.
    from wheeltap.notify.message_relay import MessageRelay
    from wheeltap.notify.recipients import recipients_of
    from wheeltap.notify.wording import Wording

    addresses = [address.get_secret_value() for address in settings.notify]
    wording = Wording(settings.public_url, ZoneInfo(settings.timezone), settings.description)
    return [
        MessageRelay(store, recipient, holder, wording)
        for recipient in recipients_of(addresses, settings.description)
    ]
