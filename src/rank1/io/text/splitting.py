"""Lines as rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rank1.io.files import LineError
from rank1.io.text.numbers import is_number

# What a spreadsheet writes for a failed formula. It must not pass for a comment.
ERROR_CELL = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")
_WORDS = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
# A label that begins like a comment, with nothing but numbers after it.
_MARKED_ROW = re.compile(
    r"\s*[#%](?:[0-9]*[,;\t]|[^\s#%,;0-9.+-][^\s,;]*[\s,;]+[0-9.][\s,;0-9.eE+NAna-]*$)"
)
_DELIMITERS = ("\t", ";", None, ",", "|")  # the earlier wins a tie
_SAMPLED_CHARACTERS = 2000


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: str = ""  # as written, if white space parts the cells


def is_marked_row(line: str) -> bool:
    return _MARKED_ROW.match(line) is not None


def is_comment(line: str, marked_rows: bool = True) -> bool:
    start = line.lstrip()
    if not start.startswith(("#", "%")) or ERROR_CELL.match(start):
        return False
    return not (marked_rows and is_marked_row(start))


def split_rows(
    lines: list[str], delimiter: str | None, marked_rows: bool = True, first: int = 1
) -> Iterator[Row]:
    """Those that hold anything. None stands for any white space."""
    lines = ["" if is_comment(line, marked_rows) else line for line in lines]
    rows = _by_spaces(lines, first) if delimiter is None else _by_delimiter(lines, delimiter, first)
    return (row for row in rows if any(row.cells))


def _by_spaces(lines: list[str], first: int) -> Iterator[Row]:
    for number, line in enumerate(lines, first):
        words = line if ERROR_CELL.search(line) else re.split(r"(?<=\S)\s+#", line)[0]
        yield Row(number, [quoted or bare for quoted, bare in _WORDS.findall(words)], line)


def _by_delimiter(lines: list[str], delimiter: str, first: int) -> Iterator[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if cells and (remark := re.match(r"(\S+)\s+#", cells[-1])) and is_number(remark[1]):
                cells[-1] = remark[1]
            yield Row(reader.line_num + first - 1, [c.strip().strip("\u200b\ufeff") for c in cells])
    except csv.Error as error:
        raise LineError(reader.line_num + first - 1, str(error)) from None


def find_delimiter(lines: Iterable[str]) -> str | None:
    """The one that yields the most numbers."""
    sample = [line[:_SAMPLED_CHARACTERS] for line in lines if line.strip() and not is_comment(line)]

    def score(delimiter: str | None) -> float:
        # Semicolons weigh more, since splitting their rows at decimal commas yields numbers too.
        split = (line for line in sample if delimiter != ";" or delimiter in line)
        rows = [row.cells for line in split for row in split_rows([line], delimiter)]
        numbers = sum(sum(map(is_number, row)) for row in rows)
        broken = sum(
            len(re.findall(r"[0-9]\s+[0-9]{1,2}\b", cell)) for row in rows for cell in row[1:]
        )
        broken += sum(cell.endswith((",", ";")) for row in rows for cell in row)
        return (numbers - broken) * (4 if delimiter == ";" else 1) - 0.5 * (delimiter == "|")

    present = [own for own in _DELIMITERS if own is None or any(own in line for line in sample)]
    best = max(present, key=score)
    # Spaces also split the numbers off labels such as "Site 1".
    if best is None and sample and all("\t" in line for line in sample[-20:]):
        cells = (cell.split() for line in sample[-20:] for cell in line.split("\t"))
        phrases = [words for words in cells if len(words) > 1]
        if phrases and not any(is_number(words[0]) for words in phrases):
            return "\t"
    # Tabs that only align the columns leave empty cells, in numbers that vary from row to row.
    if (
        best == "\t"
        and len({len(line.split("\t")) for line in sample[-20:]}) > 1
        and len({len(line.split()) for line in sample[-20:]}) == 1
    ):
        return None
    return best
