"""3GPP's OpenAPI files, read as they are needed from the directory that PCF_OPENAPI_DIR names."""

import os
import re
from functools import cache, cached_property
from pathlib import Path

import jsonschema_rs
import yaml

DIRECTORY = os.environ.get("PCF_OPENAPI_DIR")

# The UDR's files name no server: theirs is in TS 29.504.
_UNNAMED_ROOTS = {"/nudr-dr/v2": "TS29519_*.yaml"}
_KEYWORDS = {
    *("type", "enum", "format", "pattern", "required", "minimum", "maximum", "minLength"),
    *("maxLength", "minItems", "maxItems", "uniqueItems", "minProperties", "maxProperties"),
}


class _Loader(yaml.CSafeLoader):
    """OpenAPI is YAML 1.2, in which ON, NO and dates are strings."""


_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
_Loader.add_constructor(
    "tag:yaml.org,2002:bool",
    lambda _, node: {"true": True, "false": False}.get(node.value, node.value),
)


@cache
def releases():
    """Release 18 and Release 15; none without PCF_OPENAPI_DIR."""
    return [Release(Path(DIRECTORY, name)) for name in ("rel18", "rel15")] if DIRECTORY else []


class Release:
    """The files of one release. A place in them is a `$ref` with its file: "FILE#/a/b"."""

    def __init__(self, directory):
        assert directory.is_dir(), f"PCF_OPENAPI_DIR has no {directory.name}/"
        self.name = directory.name
        self.directory = directory
        self._documents = {}
        self._validators = {}

    @cached_property
    def roots(self):
        """The files of each API, by the path at which it is served, such as "/nnrf-nfm/v1"."""
        roots = {}
        for path in sorted(self.directory.glob("*.yaml")):
            if match := re.search(r"url: '\{apiRoot\}(/[^']+)'", path.read_text("utf-8")):
                roots.setdefault(match[1], []).append(path.name)
        for root, pattern in _UNNAMED_ROOTS.items():
            if files := sorted(path.name for path in self.directory.glob(pattern)):
                roots[root] = files
        return roots

    def document(self, file):
        if file not in self._documents:
            path = self.directory / file
            text = path.read_text("utf-8").replace("\t", " ") if path.exists() else "{}"
            self._documents[file] = yaml.load(text, _Loader)
        return self._documents[file]

    def resolve(self, file, node):
        """Follows `$ref`s to (file, node). What is in a file we lack is {}, which allows all."""
        while "$ref" in node:
            file, node = self._follow(file, node["$ref"])
        return file, node

    def _follow(self, file, reference):
        other_file, _, pointer = reference.partition("#/")
        node = self.document(other_file or file)
        for name in pointer.split("/") if node else ():
            node = node[name] if name in node else node[int(name)]
        return other_file or file, node

    def errors(self, file, schema, instance):
        """How `instance` breaks a schema of `file`, as jsonschema_rs errors."""
        if id(schema) not in self._validators:
            definitions = {}
            bundle = {
                "allOf": [self._json_schema(file, schema, definitions)],
                "definitions": definitions,
            }
            validator = jsonschema_rs.Draft7Validator(bundle, validate_formats=True)
            # Holding the schema keeps its id from being used again.
            self._validators[id(schema)] = schema, validator
        return list(self._validators[id(schema)][1].iter_errors(instance))

    def _json_schema(self, file, schema, definitions):
        """OpenAPI 3.0's dialect as JSON Schema, with all it refers to added to `definitions`."""
        if isinstance(schema, bool):
            return schema

        def converted(part):
            return self._json_schema(file, part, definitions)

        result = {name: value for name, value in schema.items() if name in _KEYWORDS}
        if "$ref" in schema:
            target_file, target = self._follow(file, schema["$ref"])
            name = f"{target_file}.{schema['$ref'].rpartition('/')[2]}"
            if name not in definitions:
                definitions[name] = {}
                definitions[name] = self._json_schema(target_file, target, definitions)
            result = {"$ref": f"#/definitions/{name}"}
        for name in schema.keys() & {"items", "additionalProperties", "not"}:
            result[name] = converted(schema[name])
        for name in schema.keys() & {"allOf", "anyOf", "oneOf"}:
            result[name] = [converted(part) for part in schema[name]]
        if "properties" in schema:
            result["properties"] = {
                str(name): converted(part) for name, part in schema["properties"].items()
            }
        return {"if": {"type": "null"}, "else": result} if schema.get("nullable") else result
