"""Text in the CSV files that we write, so that a spreadsheet never takes it for a formula.

Quoting a cell is not enough. A spreadsheet that splits on another character than the comma, as many
do on `;`, starts a new cell in the middle of ours. So an apostrophe goes wherever a cell could
begin like a formula.
"""

import re

_SIGN = "[-+=@\uff0d\uff0b\uff1d\uff20]"  # East Asian spreadsheets take the wide forms too
_AFTER_SEPARATOR = r'(?:^|[,;:|\t\r\n])[\s"]*'
# Where only a space can split, a sign alone or a number is a whole cell, and harmless: `a - b`.
_AFTER_SPACE = rf"""\s"*(?!'*{_SIGN}[\d.]*(?:\s|$))"""
_UNGUARDED = re.compile(rf"({_AFTER_SEPARATOR}|{_AFTER_SPACE})(?='*{_SIGN})")
_GUARDED = re.compile(rf"({_AFTER_SEPARATOR}|{_AFTER_SPACE})'(?='*{_SIGN})")


def as_text(text: str) -> str:
    """A whole cell of text, such as a column's name, to hand to `csv.writer`. Not for numbers.

    >>> print(as_text("+y; =1+1"))
    '+y; '=1+1
    >>> as_text("/joint_states.velocity[left-wheel]")
    '/joint_states.velocity[left-wheel]'
    """
    return _UNGUARDED.sub(r"\1'", text)


def from_text(cell: str) -> str:
    """The text that `as_text` was given.

    >>> from_text(as_text("+y; =1+1"))
    '+y; =1+1'
    """
    return _GUARDED.sub(r"\1", cell)
