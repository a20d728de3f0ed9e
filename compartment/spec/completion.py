"""The words that an editor can offer while a spec is typed."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

from compartment.expression.parser import FUNCTIONS
from compartment.spec.quantities import SIGNATURES
from compartment.spec.schema import json_schema


@cache
def keys_by_section() -> dict[str, dict[str, str]]:
    """The keys that may stand within each section, with their descriptions. The sections are under the empty name."""
    sections = json_schema()["properties"]
    found = {section: dict(_keys_within(schema)) for section, schema in sections.items()}
    return found | {"": {section: schema.get("description", "") for section, schema in sections.items()}}


def _keys_within(schema: Any) -> Iterator[tuple[str, str]]:
    if isinstance(schema, dict):
        yield from ((key, own.get("description", "")) for key, own in schema.get("properties", {}).items())
    for part in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        yield from _keys_within(part)


def known_functions() -> dict[str, str]:
    return dict.fromkeys(FUNCTIONS, "function") | dict.fromkeys([*SIGNATURES, "R0"], "quantity")
