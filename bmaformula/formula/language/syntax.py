"""R's expression syntax, read into a tree.

formulaic hands the inside of a call to Python's `eval`. Reading it here instead gives `^`, `&`,
`!` and dotted names their R meaning, and means that no formula text is ever run as code.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from bmaformula import limits
from bmaformula.errors import BmaError
from bmaformula.tables.quoting import NAME, quote

_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?)
    |(?P<name>{NAME}(?:::{NAME})?)
    |(?P<quoted>`(?:[^`\\]|\\.)+`)
    |(?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<symbol>%in%|%/%|%%|\*\*|\|\||[<>=!]=|[-+*/^:~<>!&|=,()\[\]])
    |(?P<space>\s+)""",
    re.VERBOSE | re.DOTALL,
)
_BINDING = {
    "~": 1,
    "|": 2,
    "||": 2,
    "&": 3,
    "+": 6,
    "-": 6,
    "*": 7,
    "/": 7,
    ":": 9,
    "^": 11,
    **dict.fromkeys(("==", "!=", "<", ">", "<=", ">="), 5),
    **dict.fromkeys(("%in%", "%%", "%/%"), 8),
}
_PREFIX = {"!": 4, "-": 10, "+": 10}


@dataclass(frozen=True)
class Node:
    """An expression. `kind` is name, number, string, group, sum, operator or call.

    A sum holds any number of parts, with their signs in `tags`; a call's `tags` are its argument
    names, empty where there is none. `text` is the expression as written.
    """

    kind: str
    value: str
    text: str
    parts: tuple["Node", ...] = ()
    tags: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        """A spelling that is the same however the expression was spaced or quoted."""
        if self.kind == "name":
            return quote(self.value)
        inner = ",".join(tag + "=" + part.key for tag, part in self.arguments)
        return f"{self.kind}{self.value!r}({inner})"

    @cached_property
    def height(self) -> int:
        """How deep the expression is nested."""
        return 1 + max((part.height for part in self.parts), default=0)

    @property
    def label(self) -> str:
        """The expression as written, on one line, and without backticks if it is one name."""
        return self.value if self.kind == "name" else re.sub(r"\s*\n\s*", " ", self.text)

    @property
    def arguments(self) -> list[tuple[str, "Node"]]:
        """Each part with its tag."""
        return list(zip(self.tags or ("",) * len(self.parts), self.parts, strict=True))

    def names(self) -> list[str]:
        """The names that the expression reads, functions aside."""
        if self.kind == "name":
            return [self.value]
        return [name for part in self.parts for name in part.names()]

    @property
    def is_bar(self) -> bool:
        """Whether this has the form of a group term, without its brackets."""
        return self.kind == "operator" and self.value in ("|", "||")

    def has_tag(self, tag: str) -> bool:
        """Whether a call in the expression has an argument of this name."""
        return tag in self.tags or any(part.has_tag(tag) for part in self.parts)

    def is_call(self, *functions: str) -> bool:
        """Whether this is a call of one of the functions."""
        return self.kind == "call" and self.value in functions


def call(function: str, arguments: list[tuple[str, Node]]) -> Node:
    """A call that was not written, with each argument under its tag."""
    inner = ", ".join(f"{tag}={part.text}" if tag else part.text for tag, part in arguments)
    tags, parts = tuple(tag for tag, _ in arguments), tuple(part for _, part in arguments)
    return Node("call", function, f"{function}({inner})", parts, tags)


def parse(text: str) -> Node:
    """Read a formula or one expression."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise BmaError(
            f"The formula has {len(text):,} characters; the limit is "
            f"{limits.FORMULA_CHARACTERS:,}. Write '.' for all the other columns."
        )
    parser = _Parser(text)
    node = parser.expression(0, 0)
    if parser.token.kind != "end":
        raise parser.error(_unexpected(parser.token))
    return node


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class _Parser:
    """Precedence climbing, with R's table of operators."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.end = 0
        self.token = self._scan(0)

    def _scan(self, position: int) -> _Token:
        while position < len(self.text):
            match = _TOKEN.match(self.text, position)
            if match is None:
                self.token = _Token("bad", self.text[position], position)
                raise self.error(_unreadable(self.text[position]))
            if match.lastgroup != "space":
                return _Token(str(match.lastgroup), match[0], position)
            position = match.end()
        return _Token("end", "", position)

    def _advance(self) -> _Token:
        token = self.token
        self.end = token.start + len(token.text)
        self.token = self._scan(self.end)
        return token

    def _symbol(self) -> str:
        return self.token.text.replace("**", "^") if self.token.kind == "symbol" else ""

    def error(self, problem: str) -> BmaError:
        first = max(0, self.token.start - 50)
        line = re.sub(r"\s", " ", self.text[first : self.token.start + 20])
        return BmaError(f"{problem}:\n    {line}\n    {' ' * (self.token.start - first)}^")

    def expression(self, binding: int, depth: int) -> Node:
        start = self.token.start
        left = self._operand(depth + 1)
        while _BINDING.get(symbol := self._symbol(), 0) > binding:
            strength = _BINDING[symbol]
            if symbol in "+-":
                parts, signs = [left], ["+"]
                while self._symbol() in ("+", "-"):
                    signs.append(self._advance().text)
                    parts.append(self.expression(strength, depth))
                left = Node("sum", "", self.text[start : self.end], tuple(parts), tuple(signs))
            else:
                self._advance()
                right = self.expression(strength - (symbol == "^"), depth)
                left = Node("operator", symbol, self.text[start : self.end], (left, right))
            self._check_nesting(left.height)
        return left

    def _check_nesting(self, depth: int) -> None:
        if depth > limits.NESTING:
            raise self.error(f"The formula is nested more than {limits.NESTING} deep, the limit")

    def _operand(self, depth: int) -> Node:
        self._check_nesting(depth)
        start, symbol = self.token.start, self._symbol()
        if symbol in _PREFIX:
            self._advance()
            operand = self.expression(_PREFIX[symbol], depth)
            return Node("operator", symbol, self.text[start : self.end], (operand,))
        if symbol in ("(", "["):
            parts, tags = self._arguments(")" if symbol == "(" else "]", depth)
            if symbol == "(" and tags == ("",):
                return Node("group", "", self.text[start : self.end], parts)
            return Node("call", "c", self.text[start : self.end], parts, tags)
        if symbol == "~":
            raise self.error("The formula needs a response before '~'")
        if self.token.kind in ("symbol", "end"):
            raise self.error("Expected a column, a number or a call here")
        token = self._advance()
        if token.kind == "number":
            return Node("number", repr(float(token.text.rstrip("L"))), token.text)
        if token.kind in ("string", "quoted"):
            value = re.sub(r"\\([\\`\"'])", r"\1", token.text[1:-1])
            return Node("string" if token.kind == "string" else "name", value, token.text)
        if self._symbol() == "(":
            function = re.sub(r"^(base|stats|splines|mgcv|bmaformula)::", "", token.text)
            parts, tags = self._arguments(")", depth, may_skip=function == "C")
            return Node("call", function, self.text[start : self.end], parts, tags)
        return Node("name", token.text, token.text)

    def _arguments(
        self, closer: str, depth: int, may_skip: bool = False
    ) -> tuple[tuple[Node, ...], tuple[str, ...]]:
        """With `may_skip`, an empty place stands for NULL, as in `C(f, , 1)`."""
        self._advance()
        parts, tags = [], []
        while self._symbol() != closer:
            is_empty = may_skip and self._symbol() == ","
            part, tag = Node("name", "NULL", "NULL") if is_empty else self.expression(0, depth), ""
            if self._symbol() == "=" and part.kind == "name":
                self._advance()
                part, tag = self.expression(0, depth), part.value
            parts.append(part)
            tags.append(tag)
            if self._symbol() == ",":
                self._advance()
            elif self._symbol() != closer:
                raise self.error(f"Expected ',' or {closer!r} here")
        self._advance()
        return tuple(parts), tuple(tags)


def _unexpected(token: _Token) -> str:
    if token.text in (")", "]"):
        return f"This {token.text!r} closes nothing"
    if token.text == "=":
        return "Write '~' between the response and the terms, and '==' in a comparison"
    if token.text == "[":
        return "A formula takes whole columns; choose rows in the table before fitting"
    names = "; put a column name that holds spaces in backticks" * (token.kind != "symbol")
    return f"Expected an operator such as '+' before {token.text!r}{names}"


def _unreadable(character: str) -> str:
    if character in "`'\"":
        return f"This {character} is never closed"
    if character == "$":
        return "Name columns without '$', and pass their table as data"
    if character == "{":
        return "Write arithmetic inside I(), not braces"
    return f"Cannot read {character!r}; put a column name that holds it in backticks"
