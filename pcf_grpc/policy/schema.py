"""The policy's JSON Schema, for editors. Run as a module, it prints schema.json."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from pcf_grpc.policy.document import Document


class _Generator(GenerateJsonSchema):
    """Leaves out what describes the Python values rather than the text of the file."""

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> str:
    schema = Document.model_json_schema(schema_generator=_Generator)
    for definition in schema["$defs"].values():
        definition.pop("title", None)
    # A section may be left empty.
    for member in schema["properties"].values():
        if member.get("type") in ("array", "object"):
            member["type"] = [member["type"], "null"]
    schema |= {"$schema": _Generator.schema_dialect, "title": "PCF operator policy"}
    return json.dumps(schema, indent=2, sort_keys=True) + "\n"


if __name__ == "__main__":
    print(json_schema(), end="")
