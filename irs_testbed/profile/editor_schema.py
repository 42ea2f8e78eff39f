"""The JSON Schema of a profile, with the keys of every installed driver, for editors."""

from contextlib import suppress
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from irs_testbed.core.errors import InputError
from irs_testbed.devices.plugins import ROLES, driver_names, load_driver
from irs_testbed.profile.schema import Profile

Schema = dict[str, Any]

_VARIABLE = {"type": "string", "pattern": r"\$\{"}


def editor_schema() -> Schema:
    drivers = {role: _options_by_driver(role) for role in ROLES}
    models: list[type[BaseModel]] = [Profile]
    models += [model for named in drivers.values() for model in named.values()]
    references, schema = models_json_schema([(model, "validation") for model in models])
    definitions = schema["$defs"]
    for role, named in drivers.items():
        cases = {name: references[model, "validation"] for name, model in named.items()}
        definitions[ROLES[role].Options.__name__] = _device_entry(cases)
        for reference in cases.values():
            definitions[reference["$ref"].rpartition("/")[2]]["required"].remove("name")
    for definition in definitions.values():
        definition.pop("description", None)  # a class's docstring is for developers
        for key, form in definition.get("properties", {}).items():
            definition["properties"][key] = _for_yaml(form)
    root = definitions.pop(Profile.__name__) | {"title": "irs-testbed profile"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **root, **schema}


def _options_by_driver(role: str) -> dict[str, type[BaseModel]]:
    found: dict[str, type[BaseModel]] = {}
    for name in driver_names(role):
        with suppress(InputError):  # `drivers` reports a broken plugin
            options = load_driver(role, name).Options
            # Drivers may share a class, and each needs a definition of its own.
            found[name] = type(f"{role}.{name}", (options,), {"__module__": __name__})
    return found


def _device_entry(cases: dict[str, Schema]) -> Schema:
    return {
        "type": "object",
        "required": ["driver"],
        "properties": {"driver": {"enum": list(cases)}},
        "allOf": [
            {"if": {"properties": {"driver": {"const": name}}}, "then": reference}
            for name, reference in cases.items()
        ],
    }


def _for_yaml(form: Schema) -> Schema:
    """Any key may be empty or a variable, and an editor takes `0x00FF` for a number."""
    form.pop("title", None)
    notes = {key: form.pop(key) for key in ("description", "default") if key in form}
    forms = form["anyOf"] if list(form) == ["anyOf"] else [form]
    is_text = any(one.get("type") == "string" and "enum" not in one for one in forms)
    others = [{"type": "null"}, {"type": "number"} if is_text else _VARIABLE]
    return notes | {"anyOf": forms + [other for other in others if other not in forms]}
