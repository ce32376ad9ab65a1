"""The transports and the notification destinations that the settings turn on."""

from wheeltap.domain.errors import BadInputError
from wheeltap.intake.intake import Intake, Transport
from wheeltap.intake.kafka import KafkaTransport
from wheeltap.notify.alertmanager import Alertmanager
from wheeltap.notify.kafka import AlarmTopic
from wheeltap.notify.relay import AlarmDestination
from wheeltap.notify.webhook import Webhook
from wheeltap.settings import Settings


def configured_transports(settings: Settings, intake: Intake) -> list[Transport]:
    """Those beside HTTP and TCP, which are always on and listen in `web.server`."""
    transports: list[Transport] = []
    if kafka := settings.kafka_config():
        transports.append(KafkaTransport(kafka, intake))
    return transports


def configured_destinations(settings: Settings) -> list[AlarmDestination]:
    """Only the settings can name a destination; no request can."""
    destinations: list[AlarmDestination] = [
        Alertmanager(url.get_secret_value(), settings.alertmanager_resend, settings.public_url)
        for url in settings.alertmanagers
    ]
    if secret := settings.webhook_secret:
        destinations += [
            Webhook(url.get_secret_value(), secret.get_secret_value()) for url in settings.webhooks
        ]
    if kafka := settings.kafka_config():
        destinations.append(AlarmTopic(kafka))
    if len({destination.name for destination in destinations}) < len(destinations):
        raise BadInputError("two destinations have the same address")
    return destinations
