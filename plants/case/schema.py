"""The JSON Schema of a case file, derived from the models that check its keys."""

from typing import Any, get_origin

from pydantic import TypeAdapter

from plants.case.loading import REQUIRED_TABLES, TABLES
from plants.site.reading import MOST_TABLES
from plants.units.presets import PRESETS, Preset

_SPREAD = {
    "type": "object",
    "properties": {"from": {"type": "number"}, "to": {"type": "number"}},
    "required": ["from", "to"],
    "additionalProperties": False,
}

_UNCERTAIN = {
    "scenarios": {
        "description": "For a bid: columns of the file, or else the series themselves",
        "type": "array",
    },
    "actual": {
        "description": "For a bid: the column, or the series, with the outcome of this forecast",
        "type": ["string", "integer", "object"],
    },
}


def case_schema() -> dict[str, Any]:
    """It holds names, types and ranges. Only loading a case checks keys against each other."""
    adapters: Any = [(name, "validation", TypeAdapter(keys)) for name, keys in TABLES.items()]
    references, schema = TypeAdapter.json_schemas(adapters)
    definitions, tables = schema["$defs"], {}
    for own in definitions.values():
        own["properties"] = {name: _tidy(key) for name, key in own["properties"].items()}
    for name, keys in TABLES.items():
        own, tables[name] = definitions[keys.__name__], references[name, "validation"]
        for field in keys.model_fields:
            if len(twins := keys.spellings(field)) > 1:
                own["properties"] |= dict.fromkeys(twins, own["properties"][field])
                either = [{"required": [twin]} for twin in twins]
                needed = field in own.get("required", [])
                own["required"] = [key for key in own.get("required", []) if key != field]
                rule = {"oneOf": either} if needed else {"not": {"allOf": either}}
                own.setdefault("allOf", []).append(rule)
        if name in (*MOST_TABLES, "electrolyzer"):
            tables[name] = {"anyOf": [tables[name], {"type": "array", "items": tables[name]}]}
    for own in (definitions["FileKeys"], definitions["PowerFileKeys"]):
        own["properties"] |= _UNCERTAIN
        own["anyOf"] = [{"required": [key]} for key in (own.pop("required")[0], "scenarios")]
    group = definitions["GroupKeys"]
    del group["additionalProperties"]
    group["allOf"] = [_parameters(*preset, group["properties"]) for preset in PRESETS.items()]
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A case of p2h-decomp",
        "type": "object",
        "properties": tables,
        "required": list(REQUIRED_TABLES),
        "additionalProperties": False,
        **schema,
    }


def _tidy(key: dict[str, Any]) -> dict[str, Any]:
    """TOML has no null."""
    own = {name: value for name, value in key.items() if value is not None and name != "title"}
    if "anyOf" in own:
        own["anyOf"] = [kind for kind in own["anyOf"] if kind != {"type": "null"}]
    return own


def _parameters(name: str, preset: Preset, others: dict[str, Any]) -> dict[str, Any]:
    """The keys of a group of this model. Most take one value, a list or a spread."""
    keys: dict[str, Any] = dict.fromkeys(others, True)
    for field, key in preset.model.model_json_schema()["properties"].items():
        one = _tidy(key | {"default": None})
        kinds = [one, {"type": "array", "items": one}, _SPREAD]
        if get_origin(preset.model.model_fields[field].annotation) is tuple:
            kinds = [one, one["items"]] if "items" in one["items"] else [one]
        keys[field] = _tidy({"anyOf": kinds, "default": preset.default(field)})
    return {
        "if": {"properties": {"model": {"const": name}}},
        "then": {"properties": keys, "additionalProperties": False},
    }
