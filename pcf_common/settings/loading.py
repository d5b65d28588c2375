"""Merges and checks the settings. Flags override variables, then the file, then the defaults."""

import os
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pcf_common.settings import sources
from pcf_common.settings.model import Settings
from pcf_common.settings.section import Section, laid_over
from pcf_common.settings.sources import Given, SettingsError


def load_settings(
    config: Path | None = None,
    flags: Mapping[str, object] | None = None,
    environment: Mapping[str, str] = os.environ,
) -> Settings:
    """Raises SettingsError, with a line for each fault. A flag that is None was not given."""
    given = [
        *(sources.from_file(config) if config else ()),
        *sources.from_variables(environment),
        *sources.from_flags(flags or {}),
    ]
    try:
        return Settings.model_validate(_merged(given))
    except ValidationError as error:
        faults = dict.fromkeys(_described(fault, given) for fault in error.errors())
        raise SettingsError("\n".join(faults)) from None


def _merged(given: list[Given]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for key, value, source in given:
        if isinstance(value, str) and not value.isprintable():
            raise SettingsError(f"{source}: must be one line of printable text")
        # A name with no value keeps the default, so all lines of a section can be commented out.
        if value is None and key[-1] in _names_beside(key):
            continue
        for name in reversed(key[1:]):
            value = {name: value}
        tree = laid_over(tree, {key[0]: value})
    return tree


def _names_beside(key: tuple[str, ...]) -> list[str]:
    """The settings of the section in which `key` was written."""
    section: type[Section] = Settings
    for name in key[:-1]:
        field = section.model_fields.get(name)
        types = (field.annotation, *get_args(field.annotation)) if field else ()
        inner = [each for each in types if isinstance(each, type) and issubclass(each, Section)]
        if not inner:
            return []
        section = inner[0]
    return list(section.model_fields)


def _described(fault: ErrorDetails, given: list[Given]) -> str:
    """One line of error text. It never quotes the value, which may hold a password."""
    key = tuple(str(part) for part in fault["loc"])
    if fault["type"] == "extra_forbidden":
        reason = "there is no such setting"
        spelt = key[-1].lower().replace("-", "_")
        if close := get_close_matches(spelt, _names_beside(key), n=1):
            reason += f"; did you mean {close[0]}?"
    elif fault["type"] == "model_type":
        reason = "must be a section with any of " + ", ".join(_names_beside((*key, "")))
    elif fault["type"] in ("float_parsing", "float_type"):
        reason = "must be a number with no unit, such as 5 or 0.5"
    elif fault["type"] in ("bool_parsing", "bool_type"):
        reason = "must be true or false"
    else:
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
    return f"{_source_of(key, given)}: {reason}"


def _source_of(key: tuple[str, ...], given: list[Given]) -> str:
    """The last place that set this key, a part of it or a list that holds it."""
    if not key:
        # A fault between sections, whose reason names them.
        return "settings"
    for each in reversed(given):
        if each.key == key:
            return each.source
    for each in reversed(given):
        if each.key[: len(key)] == key:
            return each.source
        if key[: len(each.key)] == each.key:
            return ".".join((each.source, *key[len(each.key) :]))
    return ".".join(key)
