"""A condition's identities and DNNs, made to hold however the file and the peer spell them.

As in `condition_names.py`, only the plain forms are found: a fact beside `==` or `!=`, before
`in [...]`, or with `startsWith`.
"""

import re
from collections.abc import Callable

from pcf_common.dnns import dnn_key
from pcf_common.identities import gpsi_key, pei_key
from pcf_grpc.policy.rules.condition_names import COMPARISONS, bare_code

_KEYS: dict[str, Callable[[str], str]] = {"gpsi": gpsi_key, "pei": pei_key, "dnn": dnn_key}
_KINDS = {"supi": ("imsi",), "gpsi": ("msisdn",), "pei": ("imei", "imeisv")}
_STARTS_WITH = re.compile(r"(?<![\w.])(?P<fact>\w+)\.startsWith\(\$(?P<number>\d+)\)")
_BARE_DIGITS = re.compile(r"(?:msisdn-(?=\+))?(?:tel:)?\+?([0-9]+)")


def respelt(text: str) -> str:
    """The condition to run in place of `text`."""
    code, strings, loop_variables = bare_code(text)

    def literals(fact: str, numbers: str) -> list[str]:
        found = [strings[int(number)][1:-1] for number in re.findall(r"\d+", numbers)]
        is_plain = all(each and not re.search(r"""['"\\]""", each) for each in found)
        return found if is_plain and fact not in loop_variables else []

    def comparison(match: re.Match[str]) -> str:
        fact, values = match["fact"], literals(match["fact"], match["strings"])
        if fact not in _KEYS or not values:
            return match[0]
        test = "'{}' in dnns" if fact == "dnn" else fact + " == '{}'"
        any_of = " || ".join(test.format(_KEYS[fact](value)) for value in values)
        return set_aside(f"{'!' if '!=' in match[0] else ''}({any_of})")

    def prefix(match: re.Match[str]) -> str:
        fact, values = match["fact"], literals(match["fact"], match["number"])
        digits = _BARE_DIGITS.fullmatch(values[0]) if values and fact in _KINDS else None
        if digits is None:
            return match[0]
        tests = (f"{fact}.startsWith('{kind}-{digits[1]}')" for kind in _KINDS[fact])
        return set_aside(f"({' || '.join(tests)} || {fact}.startsWith('{values[0]}'))")

    def set_aside(replacement: str) -> str:
        replacements.append(replacement)
        return f"(#{len(replacements) - 1})"

    replacements: list[str] = []
    for pattern in COMPARISONS:
        code = pattern.sub(comparison, code)
    code = _STARTS_WITH.sub(prefix, code)
    if not replacements:
        return text
    parts = {"$": strings, "#": replacements}
    return re.sub(r"([$#])(\d+)", lambda m: parts[m[1]][int(m[2])], code.replace("@", " in "))
