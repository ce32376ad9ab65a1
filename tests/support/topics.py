"""What a Kafka administrator does to topics."""

import asyncio

from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from wheeltap.log.kafka_client import admin_client
from wheeltap.log.kafka_topics import describe_topic


async def topic_now(config, name):
    async with admin_client(config) as admin:
        return await describe_topic(admin, config.topic(name))


async def make_topic(config, name, settings):
    async with admin_client(config) as admin:
        topic = NewTopic(config.topic(name), config.partitions, 1, None, settings)
        await admin.create_topics([topic])
    await _until(config, name, lambda topic: topic)


async def set_topic(config, name, settings):
    """All other settings go back to the broker's."""
    async with admin_client(config) as admin:
        resource = ConfigResource(ConfigResourceType.TOPIC, config.topic(name), settings)
        await admin.alter_configs([resource])
    await _until(config, name, lambda topic: settings.items() <= topic.settings.items())


async def delete_topic(config, name):
    async with admin_client(config) as admin:
        await admin.delete_topics([config.topic(name)])
    await _until(config, name, lambda topic: topic is None)


async def _until(config, name, condition):
    async with asyncio.timeout(120):
        while not condition(await topic_now(config, name)):
            await asyncio.sleep(0.05)
