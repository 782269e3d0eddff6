"""Polynomial text, read by recursive descent. Nothing is ever evaluated as code.

sum     = product {("+" | "-") product}
product = power {("*" | "/") signed power | power}     the second form is an implicit product
power   = atom ["^" exponent]
atom    = number | variable | "(" sum ")"
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from sphmaj.algebra.terms import MAX_DEGREE, Terms, check_product
from sphmaj.polynomial.names import check_names, natural_order

_MAX_DEPTH = 100
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_FROM_SUPERSCRIPT = str.maketrans(_SUPERSCRIPTS, "0123456789-+")
# Each stands for one character, so positions in messages stay right.
_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | dict.fromkeys("\ufeff\u200b\u2062", " ")
    | dict(zip("[]{}ˆ⁄∕", "()()^//", strict=True))
)
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_INDEX = r"(?:_?([0-9]+)|_\(([0-9]+)\))?"
_WORD = re.compile(rf"([^\W\d_{_SUPERSCRIPTS}]+){_INDEX}")
_RAISED = re.compile(f"[{_SUPERSCRIPTS}]+")
_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|rho|sigma|tau|phi|chi"
    "|psi|omega"
)
_NOT_POLYNOMIAL = re.compile(
    r"(a|arc)?(sin|cos|tan|cot|sec|csc)h?.?|(exp|log|ln|sqrt|abs).?|max|min|pow|pi|π|nan|inf(inity)?",
    re.IGNORECASE,
)


class _Token(NamedTuple):
    kind: str  # "number", "variable", "end", or the operator itself
    text: str
    position: int


class _Monomial(NamedTuple):
    """Products of plain factors stay in this form, so a long sum is read in linear time."""

    coefficient: float
    factors: list[tuple[int, int]]


def _fail(cause: str, position: int) -> NoReturn:
    raise ValueError(f"cannot read the polynomial at character {position + 1}: {cause}")


def _plain(text: str) -> str:
    """Mathematical italics, subscripts and wide digits as their plain characters."""
    table = {}
    for character in set(text) - set(_SUPERSCRIPTS):
        if len(plain := unicodedata.normalize("NFKC", character)) == 1:
            table[ord(character)] = plain
    return text.translate(table).translate(_LOOKALIKES)


def _split_word(match: re.Match[str]) -> list[str]:
    """``xy2`` is x·y2. A run of letters that looks like a word is refused, not guessed at."""
    letters, index = match[1], match[2] or match[3] or ""
    if _GREEK.fullmatch(letters):
        return [letters + index]
    if _NOT_POLYNOMIAL.fullmatch(letters):
        _fail(f"{letters!r} is not allowed; use numbers, variables and + - * / ^", match.start())
    in_order = list(letters) == sorted(set(letters))
    if len(letters) > 2 and not in_order and not set(letters) <= set("uvwxyz"):
        _fail(
            f"{letters[:20]!r} could be one variable or a product; put * between the factors, "
            "or list the names in variables",
            match.start(),
        )
    return [*letters[:-1], letters[-1] + index]


def _tokens(text: str, known: Sequence[str] | None) -> Iterator[_Token]:
    names = set(known or ())
    lengths = sorted({len(name) for name in names}, reverse=True)

    def listed_name(position: int) -> tuple[str, int] | None:
        word = _WORD.match(text, position)
        for length in lengths:
            name, end = text[position : position + length], position + length
            if name in names and not re.match("[0-9_]", text[end : end + 1]):
                return name, end
        if word and (index := word[2] or word[3]):
            for name in (word[1] + index, f"{word[1]}_{index}"):
                if name in names:
                    return name, word.end()
        return None

    position = 0
    while position < len(text):
        character, end = text[position], position + 1
        if match := _NUMBER.match(text, position):
            yield _Token("number", match[0], position)
            end = match.end()
        elif match := _RAISED.match(text, position):
            yield _Token("^", "^", position)
            yield _Token("number", match[0].translate(_FROM_SUPERSCRIPT), position)
            end = match.end()
        elif text.startswith("**", position):
            yield _Token("^", "**", position)
            end += 1
        elif character in "+-*/^()":
            yield _Token(character, character, position)
        elif known and (listed := listed_name(position)):
            name, end = listed
            yield _Token("variable", name, position)
        elif match := _WORD.match(text, position):
            if known:
                _fail(f"{match[0][:20]!r} is not among the variables", position)
            yield from (_Token("variable", name, position) for name in _split_word(match))
            end = match.end()
        elif not character.isspace():
            hint = "; write decimals with a point" if character == "," else ""
            _fail(f"unexpected {character!r}{hint}", position)
        position = end
    yield _Token("end", "", len(text))


class _Parser:
    def __init__(self, tokens: list[_Token], names: Sequence[str]) -> None:
        self.tokens, self.place, self.depth = tokens, 0, 0
        self.index = {name: i for i, name in enumerate(names)}

    @property
    def next(self) -> _Token:
        return self.tokens[self.place]

    def accept(self, *kinds: str) -> _Token | None:
        if self.next.kind not in kinds:
            return None
        self.place += 1
        return self.tokens[self.place - 1]

    def expect(self, kind: str, wanted: str) -> _Token:
        found = repr(self.next.text[:20]) if self.next.text else "the end"
        position = self.next.position
        return self.accept(kind) or _fail(f"expected {wanted}, found {found}", position)

    def collect(self, parts: Sequence[_Monomial | Terms]) -> Terms:
        plain = [part for part in parts if isinstance(part, _Monomial)]
        factors = [(i, *factor) for i, part in enumerate(plain) for factor in part.factors]
        owners, variables, powers = np.array(factors, dtype=np.int64).reshape(-1, 3).T
        coefficients = np.array([part.coefficient for part in plain], dtype=float)
        terms = Terms.from_factors(owners, variables, powers, coefficients, len(self.index))
        return Terms.join([terms, *(p for p in parts if isinstance(p, Terms))]).collected()

    def sign(self) -> float:
        sign = 1.0
        while token := self.accept("+", "-"):
            sign *= -1 if token.kind == "-" else 1
        return sign

    def sum(self) -> Terms:
        parts = [self.product()]
        while self.next.kind in ("+", "-"):
            parts.append(self.product())
        return self.collect(parts)

    def product(self) -> _Monomial | Terms:
        coefficient, factors, sums = self.sign(), [], []
        operator: _Token | None = None
        while True:
            position, factor = self.next.position, self.power()
            if operator and operator.kind == "/":
                if isinstance(factor, Terms) or factor.factors:
                    _fail("only division by a number keeps it a polynomial", position)
                if factor.coefficient == 0:
                    _fail("division by zero", position)
                coefficient /= factor.coefficient
            elif isinstance(factor, Terms):
                sums.append(factor)
            else:
                coefficient *= factor.coefficient
                factors += factor.factors
            if operator := self.accept("*", "/"):
                coefficient *= self.sign()
            elif self.next.kind == "number":
                _fail("a number needs *, ^, + or - before it", self.next.position)
            elif self.next.kind not in ("variable", "("):
                break
        if not sums:
            return _Monomial(coefficient, factors)
        result = self.collect([_Monomial(coefficient, factors)])
        if len(sums) > 1:
            check_product([result, *sums])
        for factor in sums:
            result = result.times(factor)
        return result

    def power(self) -> _Monomial | Terms:
        base = self.atom()
        if not (caret := self.accept("^")):
            return base
        exponent = self.exponent()
        if self.next.kind == "^":
            _fail("a power of a power is ambiguous; add parentheses", self.next.position)
        if isinstance(base, _Monomial) and not base.factors:
            try:
                return _Monomial(math.pow(base.coefficient, exponent), [])
            except (OverflowError, ValueError):
                _fail("this power is not a finite real number", caret.position)
        if exponent < 0 or exponent != int(exponent):
            _fail("an exponent must be a whole number, zero or more", caret.position)
        if exponent > MAX_DEGREE:
            _fail(f"the exponent is past the degree limit of {MAX_DEGREE:,}", caret.position)
        if isinstance(base, Terms):
            return base.power(int(exponent))
        return _Monomial(1.0, [(base.factors[0][0], int(exponent))])

    def exponent(self) -> float:
        sign, position = self.sign(), self.next.position
        value = self.atom()
        if isinstance(value, Terms) or value.factors:
            _fail("an exponent must be a number", position)
        return sign * value.coefficient

    def atom(self) -> _Monomial | Terms:
        if token := self.accept("number"):
            if not re.fullmatch(rf"[+-]?{_NUMBER.pattern}", token.text):
                _fail("this superscript is not a number", token.position)
            value = float(token.text)
            if math.isinf(value) or (value == 0 and re.match("[0.]*[1-9]", token.text)):
                _fail(f"{token.text[:20]} is outside the floating-point range", token.position)
            return _Monomial(value, [])
        if token := self.accept("variable"):
            return _Monomial(1.0, [(self.index[token.text], 1)])
        opening = self.expect("(", "a number, a variable or '('")
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            _fail(f"parentheses nest deeper than {_MAX_DEPTH}", opening.position)
        inner = self.sum()
        self.expect(")", "')'")
        self.depth -= 1
        return inner if inner.degree else _Monomial(float(inner.coefficients.sum()), [])


def parse(text: str, variables: Sequence[str] | None) -> tuple[Terms, tuple[str, ...] | None]:
    """The terms of ``text`` and the names of its variables; a constant has no names."""
    if not isinstance(text, str):
        raise TypeError(f"text must be a string, got {type(text).__name__}")
    known = None if variables is None else check_names(variables)
    plain_names = None if known is None else [_plain(name) for name in known]
    tokens = list(_tokens(_plain(text), plain_names))
    if len(tokens) == 1:
        raise ValueError("the polynomial text is empty; write one, such as 'x^2 - 3xy'")
    names = natural_order(token.text for token in tokens if token.kind == "variable")
    parser = _Parser(tokens, plain_names or names or ("x",))
    terms = parser.sum()
    parser.expect("end", "an operator")
    return terms, known or names or None
