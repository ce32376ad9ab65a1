"""The parts of the interface, and the file that holds their facts."""

import json

from tests.released.interface.commands import command_facts, setting_facts
from tests.released.interface.python_api import python_facts
from tests.released.interface.service import kafka_facts, service_facts

PARTS = {
    "python": python_facts,
    "commands": lambda _: command_facts(),
    "settings": lambda _: setting_facts(),
    "service": service_facts,
    "kafka": kafka_facts,
}
"""Each takes an empty folder to work in."""


def present_facts(part, folder):
    return json.loads(json.dumps(PARTS[part](folder)))


def record_interface(path, folder):
    """One fact a line."""
    sections = []
    for part in PARTS:
        (folder / part).mkdir()
        facts = present_facts(part, folder / part)
        lines = [f"  {json.dumps(name)}: {json.dumps(traits)}" for name, traits in facts.items()]
        sections.append(f'"{part}": {{\n' + ",\n".join(lines) + "\n}")
    path.write_text("{\n" + ",\n".join(sections) + "\n}\n")
