"""Describes wheeltap's public interface as facts, and compares two such descriptions.

A fact is a name and its traits. Names form a tree, with ` > ` between a parent and its child:

    "wheeltap.replay > (train_id)": {"keyword": true, "default": "train"}

`compatibility.py` says how each trait may change.
"""
