"""Telling a file that holds a polynomial from one that holds a tensor."""

import re

_SAMPLED_CHARACTERS = 20_000
_NUMBER = r"""["']?[+\-−]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[ed][+-]?[0-9]+)?["']?"""
_GAP = r"[ \t,;|]+"
# Three numbers with no operator between them, or two where the second has no sign.
_ROW_END = re.compile(
    rf"(?<![^\s,;|]){_NUMBER}{_GAP}(?:{_NUMBER}{_GAP}|(?![+\-−])){_NUMBER}(?:{_GAP})?$",
    re.IGNORECASE | re.MULTILINE,
)


def without_comments(text: str) -> str:
    """Of the same length, so that a position in a message stays right."""
    return re.sub(r"#.*", lambda comment: " " * len(comment[0]), text)


def is_polynomial_text(text: str) -> bool:
    """Every table has a line that ends in several numbers, or no letter at all."""
    sample = without_comments(text[:_SAMPLED_CHARACTERS])
    has_variable = re.search(r"(?<![0-9.])[^\W\d]|[^\W\dedED]", sample) is not None
    return not _ROW_END.search(sample) and (has_variable or len(sample.split()) < 2)
