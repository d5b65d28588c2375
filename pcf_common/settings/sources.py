"""Reads values from flags, variables and a config file, and remembers where each was written."""

import json
import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

import yaml

from pcf_common.settings.model import Settings
from pcf_common.text_files import TextFileError, read_text

log = logging.getLogger(__name__)

MAX_CONFIG_BYTES = 256 * 1024
MAX_CONFIG_DEPTH = 8

_PREFIX = "PCF_"
# PCF_CONFIG names the file. Kubernetes sets the others for a Service whose name starts with "pcf".
_NOT_A_SETTING = re.compile(r"PCF_CONFIG|\w+_SERVICE_(HOST|PORT\w*)|\w+_PORT(_\d+_\w+)?")

# Too many names resemble the other two, such as PCF_CORE_IP and PCF_SMF_1.
_MISSPELT = Settings.model_fields.keys() - {"core", "smf"}


class SettingsError(Exception):
    """The settings cannot be used. The message says where the fault was written."""


class Given(NamedTuple):
    """One value, not yet checked."""

    key: tuple[str, ...]
    value: object
    source: str


def from_flags(flags: Mapping[str, object]) -> Iterator[Given]:
    for name, value in flags.items():
        if value is not None:
            yield Given((name,), value, "--" + name.replace("_", "-"))


def from_variables(environment: Mapping[str, str]) -> Iterator[Given]:
    for name, text in sorted(environment.items()):
        if not name.startswith(_PREFIX) or not text.strip():
            continue
        key = tuple(name.removeprefix(_PREFIX).lower().split("__"))
        if key[0] not in Settings.model_fields and len(key) == 1:
            if _NOT_A_SETTING.fullmatch(name):
                continue
            # Refuse only a likely misspelling: deployments have their own variables, like PCF_IP.
            if not get_close_matches(key[0], _MISSPELT, cutoff=0.7):
                log.warning("%s is not a setting, and is ignored", name)
                continue
        yield Given(key, _variable_value(text.strip()), name)


def _variable_value(text: str) -> object:
    if text.startswith(("[", "{")):
        with suppress(ValueError, RecursionError):
            return json.loads(text)
    return text


def from_file(path: Path) -> list[Given]:
    try:
        text = _without_unseen_blanks(read_text(path, MAX_CONFIG_BYTES))
        _check_size(text, path)
        root = yaml.compose(text, yaml.SafeLoader)
    except TextFileError as error:
        raise SettingsError(str(error)) from None
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        hint = ' (quote an IPv6 address: "[::1]:7777")' if re.search(r": +\[.*\]:", text) else ""
        raise SettingsError(
            f"{path}:{mark.line + 1 if mark else 1}: not valid YAML: {error.problem}{hint}"
        ) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise SettingsError(f"{path}:{line}: holds a control character") from None
    if root is None or _is_null(root):
        return []
    if not isinstance(root, yaml.MappingNode):
        raise SettingsError(f"{_place(path, root)}: expected settings, as lines of `name: value`")
    return list(_flattened(root, (), path))


def _without_unseen_blanks(text: str) -> str:
    """YAML trips on a tab at a line's end, and on the no-break spaces of text from a web page."""
    return "\n".join(line.rstrip() for line in text.replace("\xa0", " ").split("\n"))


def _check_size(text: str, path: Path) -> None:
    """Refuses deep nesting and aliases, which would make the later steps recurse without bound."""
    depth = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if isinstance(event, yaml.AliasEvent):
            raise SettingsError(f"{_place(path, event)}: aliases are not allowed in settings")
        if depth > MAX_CONFIG_DEPTH:
            raise SettingsError(f"{_place(path, event)}: nested more than {MAX_CONFIG_DEPTH} deep")


def _flattened(node: yaml.MappingNode, prefix: tuple[str, ...], path: Path) -> Iterator[Given]:
    for name, place, value in _members(node, path):
        key = (*prefix, name)
        if isinstance(value, yaml.MappingNode) and value.value:
            yield Given(key, {}, f"{place}: {'.'.join(key)}")
            yield from _flattened(value, key, path)
        else:
            yield Given(key, _plain(value, path), f"{place}: {'.'.join(key)}")


def _members(node: yaml.MappingNode, path: Path) -> Iterator[tuple[str, str, yaml.Node]]:
    seen = set()
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise SettingsError(f"{_place(path, key)}: expected the name of a setting")
        if key.value in seen:
            raise SettingsError(f"{_place(path, key)}: {key.value} is set twice")
        if _runs_on(value):
            raise SettingsError(f"{_place(path, key)}: {key.value}: the value runs on below")
        seen.add(key.value)
        yield key.value, _place(path, key), value


def _plain(node: yaml.Node, path: Path) -> object:
    """Scalars stay text, so that the setting's type reads them: to YAML, `010` is eight."""
    if isinstance(node, yaml.MappingNode):
        return {name: _plain(value, path) for name, _, value in _members(node, path)}
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, path) for item in node.value]
    return None if _is_null(node) else node.value.strip()


def _runs_on(node: yaml.Node) -> bool:
    """YAML would join a stray indented line to the unquoted value above it."""
    unquoted = isinstance(node, yaml.ScalarNode) and not node.style
    return unquoted and node.start_mark.line != node.end_mark.line


def _is_null(node: yaml.Node) -> bool:
    return node.tag == "tag:yaml.org,2002:null"


def _place(path: Path, part: yaml.Node | yaml.Event) -> str:
    return f"{path}:{part.start_mark.line + 1}" if part.start_mark else str(path)
