"""From the text of an equation to y = sum of parameter * term. The text is never evaluated."""

import ast
import difflib
import keyword
import math
import re
import warnings
from collections.abc import Collection, Iterable
from itertools import accumulate
from typing import NamedTuple, NoReturn

import numpy as np

from sift_ros.core import SettingError
from sift_ros.pipeline.models.equations.terms import (
    OPERATIONS,
    Derivative,
    Operation,
    Term,
    order_of,
)

FUNCTIONS = ("der", *filter(str.isalpha, OPERATIONS))
MAX_LENGTH, MAX_DEPTH, MAX_ORDER = 2000, 30, 4

_ALLOWED = f"an equation has names, numbers, + - * / ** and {', '.join(FUNCTIONS)}"
_KINDS: dict[type[ast.AST], str] = {
    ast.Attribute: "an attribute is not allowed: give the signal a short name in model.signals",
    ast.Subscript: "an index is not allowed: give the signal a short name in model.signals",
    ast.Compare: f"a comparison is not allowed; {_ALLOWED}",
}
_SHOWN = 40

_Sum = dict[str | None, Term]
"""The factor of each parameter, and under None what has no parameter."""


class Equation(NamedTuple):
    """measurement = sum of parameter * factor."""

    measurement: Term
    """0 if every term has a parameter."""
    factors: dict[str, Term]
    """By parameter, in the order of the text."""
    text: str
    """In one spelling, whatever the user's spaces and brackets."""


def parse_equation(text: str, signals: Collection[str], label: str = "the equation") -> Equation:
    """Raises SettingError, with the place and the cause."""
    return _Parser(text, signals, label).equation()


def nearest(name: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """What a misspelt name was probably meant to be."""
    folded = {choice.lower(): choice for choice in choices}
    found = difflib.get_close_matches(name.lower(), folded, n=1, cutoff=cutoff)
    return folded[found[0]] if found else None


def about_misspelling(parameters: Collection[str], signals: Collection[str]) -> str:
    """For an error that would go away if one of these parameters were a signal."""
    if "pi" in parameters:
        return f"pi is a parameter like any other name; write {math.pi:.6f}"
    pairs = [(name, near) for name in parameters if (near := nearest(name, signals))]
    if not pairs:
        return f"The signals are {', '.join(signals)}"
    name, near = max(pairs, key=lambda pair: difflib.SequenceMatcher(None, *pair).ratio())
    return f"{name} is not in model.signals; did you mean {near}?"


class _Parser:
    def __init__(self, text: str, signals: Collection[str], label: str) -> None:
        self._text, self._signals, self._label = text, signals, label
        self._start = 0  # of the side that is being read

    def equation(self) -> Equation:
        equals = self._check_characters()
        left, left_text = self._side(0, equals)
        right, right_text = self._side(equals + 1, len(self._text))
        names = [name for name in left | right if name]
        if left.get(None, 0.0) == 0.0:
            left, right = right, left
        moved = self._total([left, self._negated(right)], None)
        measurement = moved.get(None, 0.0)
        if not names:
            self._refuse(None, "it has no parameter, since every name in it is a signal")
        factors = self._negated(moved)
        return Equation(
            measurement, {name: factors[name] for name in names}, f"{left_text} = {right_text}"
        )

    def _check_characters(self) -> int:
        """Returns the place of the equals sign."""
        text = self._text
        if len(text) > MAX_LENGTH:
            self._refuse(MAX_LENGTH, f"it is longer than {MAX_LENGTH} characters")
        depths = accumulate((each in "([{") - (each in ")]}") for each in text)
        for place, (character, depth) in enumerate(zip(text, depths, strict=True)):
            if character in "#\\" or not character.isprintable():
                self._refuse(place, f"{character!r} is not allowed; {_ALLOWED}")
            if character == "^":
                self._refuse(place, "^ is not allowed; write a power as **")
            if depth > MAX_DEPTH:
                self._refuse(place, f"it is nested more than {MAX_DEPTH} deep")
        equals = [match.start() for match in re.finditer("=", text)]
        if len(equals) != 1:
            second = equals[1] if equals else None
            self._refuse(second, "it must have exactly one =, as in force = mass * der(speed)")
        return equals[0]

    def _side(self, start: int, end: int) -> tuple[_Sum, str]:
        side = self._text[start:end].lstrip()
        self._start = end - len(side)
        if not side:
            self._refuse(self._start, "one side of the = is empty")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(side, mode="eval").body
            return self._sum(tree, 0), ast.unparse(tree)
        except SyntaxError as error:
            for word in re.finditer(r"\w+", side):
                if keyword.iskeyword(word[0]):
                    self._refuse(self._start + word.start(), f"{word[0]} cannot be a name")
            place = min(max((error.offset or len(side) + 1) - 1, 0), len(side))
            self._refuse(self._start + place, _about_syntax(error))
        except (RecursionError, MemoryError):
            self._refuse(self._start, "it is nested too deeply, or has too many terms")

    def _sum(self, node: ast.expr, depth: int) -> _Sum:
        if depth > MAX_DEPTH:
            self._refuse(node, f"it is nested more than {MAX_DEPTH} deep")
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return {None: self._number(value, node)}
            case ast.Name(id=name) if name in FUNCTIONS:
                self._refuse(node, f"{name} is a function; write {name}(...)")
            case ast.Name(id=name):
                return {None: name} if name in self._signals else {name: 1.0}
            case ast.UnaryOp(op=ast.UAdd()):
                return self._sum(node.operand, depth + 1)
            case ast.UnaryOp(op=ast.USub()):
                return self._negated(self._sum(node.operand, depth + 1))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._chain(node, depth + 1)
            case ast.BinOp(op=ast.Mult() | ast.Div() | ast.Pow()):
                return self._product(node, depth + 1)
            case ast.Call():
                return {None: self._call(node, depth + 1)}
        self._refuse(node, _KINDS.get(type(node), f"this is not allowed; {_ALLOWED}"))

    def _chain(self, whole: ast.BinOp, depth: int) -> _Sum:
        """a + b - c ... is one level, however long."""
        node: ast.expr = whole
        links = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            links.append(node)
            node = node.left
        parts = [self._sum(node, depth)]
        for link in reversed(links):
            part = self._sum(link.right, depth)
            parts.append(self._negated(part) if isinstance(link.op, ast.Sub) else part)
        return self._total(parts, whole)

    def _product(self, node: ast.BinOp, depth: int) -> _Sum:
        left, right = self._sum(node.left, depth), self._sum(node.right, depth)
        if isinstance(node.op, ast.Pow):
            base = self._known(left, node, "in a power")
            return {None: self._apply("**", (base, self._known(right, node, "in a power")), node)}
        if isinstance(node.op, ast.Div):
            symbol, other = "/", self._known(right, node.right, "in a denominator")
            if other == 0.0:
                self._refuse(node, "it divides by zero")
        else:
            if any(left) and any(right):
                names = [next(filter(None, part)) for part in (left, right)]
                self._refuse(
                    node,
                    f"{' * '.join(names)} is a product of two parameters, and an equation must be "
                    "linear in them; make the product one parameter",
                    [name for name in left | right if name],
                )
            left, right = (right, left) if any(right) else (left, right)
            symbol, other = "*", right[None]
        return {name: self._apply(symbol, (term, other), node) for name, term in left.items()}

    def _call(self, node: ast.Call, depth: int) -> Term:
        if not isinstance(node.func, ast.Name):
            self._refuse(
                node, _KINDS.get(type(node.func), "this call is not allowed; a * is missing?")
            )
        name = node.func.id
        if name not in FUNCTIONS:
            near = nearest(name, FUNCTIONS)
            hint = f"did you mean {near}? " if near else ""
            self._refuse(
                node,
                f"a call of {name} is not allowed; {hint}the functions are {', '.join(FUNCTIONS)}",
            )
        if len(node.args) != 1 or node.keywords:
            self._refuse(node, f"{name}() takes one argument")
        argument = self._known(
            self._sum(node.args[0], depth), node, f"inside the function {name}()"
        )
        if name != "der":
            return self._apply(name, (argument,), node)
        if isinstance(argument, float):
            return 0.0
        if order_of(argument) >= MAX_ORDER:
            self._refuse(
                node, f"der() is nested more than {MAX_ORDER} deep, which leaves only noise"
            )
        if isinstance(argument, Derivative):
            return Derivative(argument.operand, argument.order + 1)
        return Derivative(argument, 1)

    def _known(self, part: _Sum, node: ast.expr, where: str) -> Term:
        if names := [name for name in part if name]:
            self._refuse(
                node,
                f"the parameter {names[0]} is {where}, and an equation must be linear in its "
                "parameters; make it a factor of its term, or give it a value",
                names,
            )
        return part[None]

    def _total(self, parts: list[_Sum], node: ast.expr | None) -> _Sum:
        summands: dict[str | None, list[Term]] = {}
        for part in parts:
            for name, term in part.items():
                summands.setdefault(name, []).append(term)
        return {
            name: terms[0] if len(terms) == 1 else self._apply("+", tuple(terms), node)
            for name, terms in summands.items()
        }

    def _negated(self, part: _Sum) -> _Sum:
        return {name: self._apply("*", (-1.0, term), None) for name, term in part.items()}

    def _apply(self, name: str, operands: tuple[Term, ...], node: ast.expr | None) -> Term:
        """The operation, worked out at once if it is one of numbers."""
        if all(isinstance(operand, float) for operand in operands):
            with np.errstate(all="ignore"):
                return self._number(float(OPERATIONS[name](*operands)), node)
        if name == "*":
            number, term = operands if isinstance(operands[0], float) else operands[::-1]
            if isinstance(number, float):
                match term:
                    case Operation("*", (float() as inner, rest)):
                        number, term = self._number(number * inner, node), rest
                return term if number == 1 else Operation("*", (number, term)) if number else 0.0
        return Operation(name, operands)

    def _number(self, value: float, node: ast.expr | None) -> float:
        if not abs(value) <= 1e100:
            self._refuse(node, "this is not a finite number of a usable size")
        return float(value)

    def _refuse(
        self, place: ast.expr | int | None, cause: str, parameters: Collection[str] = ()
    ) -> NoReturn:
        text, where = self._text, ""
        if isinstance(place, ast.expr):  # whose offsets count the bytes of its side
            place = self._start + len(text[self._start :].encode()[: place.col_offset].decode())
        if place is not None:
            text, where = text[place:], f", at character {place + 1}"
        shown = repr(text if len(text) <= _SHOWN else f"{text[:_SHOWN]}...") if text else "its end"
        hint = f". {about_misspelling(parameters, self._signals)}" if parameters else ""
        raise SettingError(f"{self._label}{where} ({shown}): {cause}{hint}")


def _about_syntax(error: SyntaxError) -> str:
    if "(" in error.msg or ")" in error.msg:
        return "the brackets do not match"
    return "it cannot be read from here; check that every operator, also each *, is written"
