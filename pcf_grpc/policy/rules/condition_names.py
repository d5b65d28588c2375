"""The names that a condition compares facts with, held to the same checks as those in `match`.

`'campsu' in areas` is sound CEL that would be false for ever. The library shows no syntax tree, so
only the plain forms are found: `FACT == 'a'` or `!=` either way round, `FACT in ['a', 'b']` and
`'a' in FACT`.
"""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any, get_origin

from pydantic import TypeAdapter, ValidationError

from pcf_grpc.policy.definitions.catalogue import Definitions
from pcf_grpc.policy.reading.errors import quote
from pcf_grpc.policy.rules.conditions import LOOP, STRING
from pcf_grpc.policy.rules.matching import Match

# These see the condition with no white space, with @ for `in`, and with its strings as $0, $1 and
# so on. An operand must stand alone, which the 'n' of `rat == 'n' + 'r'` does not.
COMPARISONS = [
    re.compile(rf"(?<![^(\[,?:&|]){comparison}(?![^)\],?:&|])")
    for comparison in (
        r"(?P<fact>\w+)[=!]=(?P<strings>\$\d+)",
        r"(?P<strings>\$\d+)(?:[=!]=|@)(?P<fact>\w+)",
        r"(?P<fact>\w+)@\[(?P<strings>[$\d,]+)\]",
    )
]


def check_names(text: str, keys: type[Match], definitions: Definitions) -> None:
    """Raises ValueError if a fact is compared with a value that it can never have."""
    for fact, name in _compared(text):
        if fact == "imei" and not re.fullmatch("([0-9]{14})?", name):
            raise ValueError(f"imei is the first 14 digits of an IMEI, which {quote(name)} is not")
        # Empty text is what a fact has if it is not known.
        if not name or fact not in _keys_by_fact(keys):
            continue
        key, reader = _keys_by_fact(keys)[fact]
        try:
            (value,) = reader.validate_python([name], context=definitions.source)
        except ValidationError as error:
            raise ValueError(str(error.errors()[0]["ctx"]["error"])) from None
        if str(value) != name:
            raise ValueError(
                f"{fact} is spelt one way; write {quote(str(value))}, not {quote(name)}"
            )
        alone: dict[str, Any] = {key: (value,)}
        if reason := keys.model_construct(**alone).contradiction(definitions):
            raise ValueError(reason)


def bare_code(text: str) -> tuple[str, list[str], list[str]]:
    """The condition as COMPARISONS see it, its quoted strings, and its loops' variables."""
    strings: list[str] = []

    def set_aside(string: re.Match[str]) -> str:
        if string[0].startswith("//"):
            return ""
        strings.append(string[0])
        return f"${len(strings) - 1}"

    code = re.sub(rf"{STRING}|//.*", set_aside, text)
    loop_variables = re.findall(rf"{LOOP}\s*(\w+)", code)
    return re.sub(r"\s", "", re.sub(r"\bin\b", "@", code)), strings, loop_variables


def _compared(text: str) -> Iterator[tuple[str, str]]:
    """Pairs of a variable and a string that it is compared with."""
    code, strings, loop_variables = bare_code(text)
    for pattern in COMPARISONS:
        for comparison in pattern.finditer(code):
            for number in re.findall(r"\d+", comparison["strings"]):
                string = strings[int(number)][1:-1]
                if comparison["fact"] not in loop_variables and "\\" not in string:
                    yield comparison["fact"], string


@cache
def _keys_by_fact(keys: type[Match]) -> dict[str, tuple[str, TypeAdapter[Any]]]:
    """The keys that take a list, each with what reads it."""
    return {
        keys.fact_of(key): (key, TypeAdapter(field.rebuild_annotation()))
        for key, field in keys.model_fields.items()
        if get_origin(field.annotation) is tuple
    }
