"""Where alarm changes go. Only the configuration can name a destination; no request can."""

from wheeltap.domain.errors import BadInputError
from wheeltap.notify.alertmanager import Alertmanager
from wheeltap.notify.kafka import AlarmTopic
from wheeltap.notify.relay import Destination
from wheeltap.notify.webhook import Webhook
from wheeltap.settings import Settings


def configured_destinations(settings: Settings) -> list[Destination]:
    destinations: list[Destination] = [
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
