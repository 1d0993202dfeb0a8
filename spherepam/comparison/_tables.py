"""Rows as a table, in plain text or in LaTeX."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable
from numbers import Real

from spherepam.comparison._entry import Row

_NAMES = ("problem", "method", "ran")
"""The columns that hold users' text, also where a label is a number."""
_FORMATS = {"fun": ".10g", "optimality": ".1e", "time": ".4f"}
_FORMATS |= dict.fromkeys(("alpha", "rho", "final_alpha", "final_rho"), ".6g")
_HEADINGS = {"time": "time (s)", "reached_best": "reached best"}

_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {c: f"{{{c}}}" for c in "[]*`"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
}
# Beyond ASCII, by Unicode's names. LaTeX's default fonts have little else.
_SYMBOLS = {
    "MULTIPLICATION SIGN": r"$\times$",
    "MINUS SIGN": "$-$",
    "EN DASH": "--",
    "EM DASH": "---",
}
_SYMBOLS |= {"LATIN SMALL LETTER SHARP S": r"\ss{}", "LATIN SMALL LETTER O WITH STROKE": r"\o{}"}
_ACCENTS = {"GRAVE": "`", "ACUTE": "'", "CIRCUMFLEX": "^", "TILDE": "~", "DIAERESIS": '"'}
_ACCENTS |= {"CARON": "v", "CEDILLA": "c", "RING ABOVE": "r", "DOUBLE ACUTE": "H"}
_CLASSICAL = range(0x391, 0x3CA)  # from capital alpha to small omega
_GREEK = re.compile(
    r"GREEK (SMALL) LETTER (?!OMICRON)([A-Z]+)"
    r"|GREEK (CAPITAL) LETTER (GAMMA|DELTA|THETA|LAMDA|XI|PI|SIGMA|PHI|PSI|OMEGA)"
)


def as_text(label: object) -> str:
    """A user's label on one line, with control characters spelled out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(label))


def plain_table(rows: list[Row], columns: list[str]) -> list[str]:
    """The lines of a table whose columns are aligned."""
    table = [
        [*map(_heading, columns)],
        *([_cell(row, name) for name in columns] for row in rows),
    ]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    aligns = [str.ljust if _is_text(rows, name) else str.rjust for name in columns]
    return [
        "  ".join(aligns[k](cell, widths[k]) for k, cell in enumerate(cells)) for cells in table
    ]


def latex_table(rows: list[Row], columns: list[str], notes: list[list[str]]) -> str:
    """A tabular for the package booktabs, all in ASCII, so that every engine takes it.

    Each row has a list of notes, whose marks follow the method's name.
    """
    marks = _marks(notes)
    marked = "method" if "method" in columns else columns[0]
    body = [
        [_latex_cell(row, name) + _marked(own, marks) * (name == marked) for name in columns]
        for row, own in zip(rows, notes, strict=True)
    ]
    head = _latex_line([_latex_text(_heading(name)) for name in columns])
    return _tabular(_aligns(rows, columns), [head], body, marks)


def wide_latex_table(rows: list[Row], columns: list[str], notes: list[list[str]]) -> str:
    """The same with a line for each problem, and the columns once for each method."""
    marks, width = _marks(notes), len(columns)
    methods = list(dict.fromkeys(row["method"] for row in rows))
    lines: dict[tuple[Hashable, int], dict[Hashable, list[str]]] = {}
    seen: Counter[tuple[Hashable, Hashable]] = (
        Counter()
    )  # a sum may have a pair under other options
    for row, own in zip(rows, notes, strict=True):
        problem, method = row["problem"], row["method"]
        cells = [_latex_cell(row, name) for name in columns]
        cells[0] += rf"\rlap{{{_marked(own, marks)}}}" if own else ""
        lines.setdefault((problem, seen[problem, method]), {})[method] = cells
        seen[problem, method] += 1
    body = [
        [_latex_text(name), *(cell for m in methods for cell in line.get(m, ["--"] * width))]
        for (name, _), line in lines.items()
    ]
    names = [rf"\multicolumn{{{width}}}{{c}}{{{_latex_text(method)}}}" for method in methods]
    firsts = range(2, 2 + width * len(methods), width)
    headings = [_latex_text(_heading(name)) for name in columns]
    head = [
        _latex_line(["", *names]),
        " ".join(rf"\cmidrule(lr){{{first}-{first + width - 1}}}" for first in firsts),
        _latex_line(["problem", *headings * len(methods)]),
    ]
    return _tabular("l" + _aligns(rows, columns) * len(methods), head, body, marks)


def _tabular(aligns: str, head: list[str], body: list[list[str]], marks: dict[str, str]) -> str:
    # A box of no width, so that a long note does not stretch the last column.
    foot = [
        rf"\multicolumn{{{len(aligns)}}}{{l}}{{\rlap{{\footnotesize $^{mark}$ {note}}}}} \\"
        for note, mark in marks.items()
    ]
    lines = [rf"\begin{{tabular}}{{{aligns}}}", r"\toprule", *head, r"\midrule"]
    lines += [*map(_latex_line, body), r"\bottomrule", *foot, r"\end{tabular}", ""]
    return "\n".join(lines)


def _marks(notes: list[list[str]]) -> dict[str, str]:
    kinds = dict.fromkeys(note for own in notes for note in own)
    return {note: chr(ord("a") + k) for k, note in enumerate(kinds)}


def _marked(notes: list[str], marks: dict[str, str]) -> str:
    return f"$^{{{''.join(sorted(marks[note] for note in notes))}}}$" if notes else ""


def _aligns(rows: list[Row], columns: list[str]) -> str:
    return "".join("l" if _is_text(rows, name) else "r" for name in columns)


def _is_text(rows: list[Row], name: str) -> bool:
    return name in _NAMES or any(isinstance(row.get(name), str) for row in rows)


def _heading(name: str) -> str:
    return as_text(_HEADINGS.get(name, name))


def _cell(row: Row, name: str) -> str:
    value = row.get(name)
    if name in _NAMES or isinstance(value, bool) or not isinstance(value, Real | None):
        return as_text(value)
    return "nan" if value is None else format(float(value), _FORMATS.get(name, ".12g"))


def _latex_line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_cell(row: Row, name: str) -> str:
    text = _cell(row, name)
    if name in _NAMES or not isinstance(row.get(name), Real | None):
        return _latex_text(text)
    return "--" if text == "nan" else re.sub("^-", "$-$", text)


def _latex_text(label: object) -> str:
    text = unicodedata.normalize("NFC", as_text(label))
    apart = re.sub(r"([-',])(?=\1)", "\\1\0", text)
    return "".join(map(_latex_character, apart)).replace("\0", "{}")  # no ligatures, such as --


def _latex_character(character: str) -> str:
    if character.isascii():
        return _LATEX.get(character, character)
    name = unicodedata.name(character, "")
    if ord(character) in _CLASSICAL and (greek := _GREEK.fullmatch(name)):
        letter = (greek[2] or greek[4]).replace("LAMDA", "LAMBDA")
        return f"$\\{letter.lower() if greek[1] else letter.title()}$"
    base, accent = unicodedata.normalize("NFD", character)[0], name.partition(" WITH ")[2]
    if base.isascii() and base.isalpha() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{base}}}"
    return _SYMBOLS.get(name, f"{{[}}U+{ord(character):04X}{{]}}")
