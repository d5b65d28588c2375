"""Texts at the edges of a regular expression, by which to tell a tighter one from a looser."""

import re
from re import _parser

_CHARACTERS = [*map(chr, range(0x100)), "\u2028", "\u2029", "\u4e2d", "\U0001f600"]
# In place of no end to a repetition: more than any field may hold.
_MANY = 5000


def examples(pattern):
    """Each branch, each character of each class, and the least and most of each repetition."""
    return _of_sequence(_parser.parse(pattern))


def _of_sequence(nodes):
    """One part varies at a time."""
    parts = [_of_node(*node) for node in nodes]
    usual = [texts[0] for texts in parts]
    return [
        "".join([*usual[:place], text, *usual[place + 1 :]])
        for place, texts in enumerate(parts)
        for text in texts
    ] or [""]


def _of_node(kind, argument):
    match kind.name:
        case "AT":
            return [""]
        case "SUBPATTERN":
            return _of_sequence(argument[-1])
        case "BRANCH":
            return [text for branch in argument[1] for text in _of_sequence(branch)]
        case "MAX_REPEAT" | "MIN_REPEAT":
            least, most, inner = argument
            texts = _of_sequence(inner)
            counts = (least, min(least + 1, most), min(most, _MANY))
            return [texts[0] * count for count in counts] + [t * max(least, 1) for t in texts]
        case "LITERAL" | "NOT_LITERAL" | "IN" | "ANY":
            one = re._compiler.compile(_parser.SubPattern(_parser.State(), [(kind, argument)]))
            return list(filter(one.fullmatch, _CHARACTERS))
    raise AssertionError(f"a pattern uses {kind.name}, so its edges cannot be compared")
