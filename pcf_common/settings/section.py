"""The base class of a section of settings, and the value types that sections share."""

import re
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

_HOST = r"(?:([A-Za-z0-9._-]{1,253})|\[([0-9A-Fa-f:.]{2,45})\])"
_HOST_PORT = re.compile(_HOST + r":([0-9]{1,5})")
_API_ROOT = re.compile(r"https?://" + _HOST + r"(?::([0-9]{1,5}))?(?:/[A-Za-z0-9._~-]+)*/?")


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _parse_address(text: object) -> Address:
    match = _HOST_PORT.fullmatch(str(text))
    if match is None or not 0 < int(match[3]) < 65536:
        raise ValueError("must be HOST:PORT, such as 127.0.0.1:7777 or [::1]:7777")
    return Address(match[1] or match[2], int(match[3]))


def _check_api_root(text: str) -> str:
    match = _API_ROOT.fullmatch(text)
    if match is None or not 0 < int(match[3] or 80) < 65536:
        raise ValueError("must be an http or https URL, such as http://pcf.example.org:7777")
    return text.removesuffix("/")


def _lower_case(text: object) -> object:
    return text.lower() if isinstance(text, str) else text


AnyCase = BeforeValidator(_lower_case)
HostPort = Annotated[Address, BeforeValidator(_parse_address), PlainSerializer(str)]
ApiRoot = Annotated[str, AfterValidator(_check_api_root)]
Seconds = Annotated[float, Field(gt=0, le=365 * 86400)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


def laid_over(below: object, above: Any) -> Any:
    """Merges two trees of settings. Where both give a value, `above` wins."""
    if not (isinstance(below, dict) and isinstance(above, dict)):
        return above
    return below | {name: laid_over(below.get(name), value) for name, value in above.items()}


def matching(pattern: str, expected: str) -> AfterValidator:
    """Checks text against `pattern`. `expected` describes it in the error message."""

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"must be {expected}")
        return text

    return AfterValidator(check)
