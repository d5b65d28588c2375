"""The public names that are not in the protos."""

import json
from importlib.resources import files
from pathlib import Path

from typer.main import get_command

from pcf_cli.main import app
from pcf_common.settings import Settings
from sbi_adapter.routes import APIS

RECORDED = Path(__file__).with_name("names.txt")


def public_names():
    policy = json.loads(files("pcf_grpc.policy").joinpath("schema.json").read_text())
    settings = Settings.model_json_schema()
    return {
        *_commands(get_command(app), "pcf"),
        *(f"setting {name}" for name in _keys(settings, settings)),
        *(f"policy {name}" for name in _keys(policy, policy)),
        *(
            f"route {method} {api.prefix}{path}"
            for api in APIS
            for path, methods in api.resources.items()
            for method in methods
        ),
    }


def _commands(command, name):
    yield f"command {name}"
    for parameter in command.params:
        for flag in (*parameter.opts, *parameter.secondary_opts):
            if flag.startswith("-"):
                yield f"command {name} {flag}"
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _commands(subcommand, f"{name} {word}")


def _keys(schema, root, path=""):
    """The keys of a JSON Schema, as dotted paths."""
    if not isinstance(schema, dict):
        return
    if reference := schema.get("$ref"):
        yield from _keys(root["$defs"][reference.rpartition("/")[2]], root, path)
    for key, member in schema.get("properties", {}).items():
        yield path + key
        yield from _keys(member, root, f"{path}{key}.")
    alternatives = [each for word in ("anyOf", "oneOf", "allOf") for each in schema.get(word, [])]
    for inner in (*alternatives, schema.get("items"), schema.get("additionalProperties")):
        yield from _keys(inner, root, path)
