"""One running service: its parts, wired together from the settings."""

from wheeltap.node.node import Node

__all__ = ["Node"]
