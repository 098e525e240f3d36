"""Text files as people save them: any usual encoding, line end, separator and decimal mark."""

import codecs
import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from pssst.model.errors import InputError, describe

MAX_TEXT_BYTES = 64 << 20
MAX_YAML_BYTES = 1 << 20
MAX_YAML_VALUES = 100_000
"""Counted with every alias expanded."""

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = {
    "\r\n": "\n",
    "\r": "\n",
    "\u00a0": " ",
    "\u202f": " ",
    "\u2212": "-",
    "\ufeff": "",
    "\x1a": "",
}
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_SEPARATORS = "|\t;,"
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*|,\d+)?|[.,]\d+)([ed][+-]?\d+)?|[+-]?(nan|inf|infinity)", re.I | re.A)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.' _])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.A)
_BROKEN_CELL = re.compile(
    r'(?:^|(?<=[|\t;,]))"(?=[^"\n]*\n)[^"|\t;,\n][^"]{0,500}"(?=[|\t;,]|$).*', re.MULTILINE
)
_EITHER_COMMA = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class Row(NamedTuple):
    """A row of a table, and its line in the file, counted from 1."""

    line: int
    cells: list[str]


def decode(raw: bytes) -> str:
    """Bytes as text with LF line ends; bytes that are not Unicode are read as Windows-1252."""
    if raw.isascii() and not any(byte in raw for byte in b"\r\0\x1a"):
        return raw.decode()
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding, "strict" if encoding == "utf-8" else "replace")
    except UnicodeDecodeError:
        text = raw.decode(encoding, "surrogateescape").translate(_WESTERN)
    for odd, plain in _LOOKALIKES.items():
        text = text.replace(odd, plain)
    return unicodedata.normalize("NFC", text)


def is_wide(raw: bytes) -> bool:
    """Whether text that starts with these bytes is UTF-16 or UTF-32."""
    return _encoding(raw) != "utf-8"


def _encoding(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    # In UTF-16, every second byte of ASCII is zero.
    even, odd = raw[0:64:2].count(0), raw[1:64:2].count(0)
    if max(even, odd) > len(raw[:64]) / 4 and min(even, odd) <= 1:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text, whatever its encoding and line ends."""
    try:
        with path.open("rb") as file:
            start = file.read(4096)
            raw = start if "\0" in decode(start).rstrip("\0") else start + file.read(max_bytes)
    except OSError as error:
        raise InputError(describe(error, path)) from None
    return as_text(raw, path, max_bytes)


def as_text(raw: bytes, path: Path, max_bytes: int) -> str:
    """The text of a file's bytes."""
    if "\0" in decode(raw[:4096]).rstrip("\0"):
        raise InputError(f"{path}: not a text file")
    if len(raw) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes >> 20} MB for such a file")
    return re.sub(r"(?m)^```\w*$", "", decode(raw).rstrip("\0"))  # a code fence, copied along


def is_number(text: str) -> bool:
    """Whether `parse_number` reads the text."""
    text = text.strip()
    return bool(_NUMBER.fullmatch(text) or _GROUPED.fullmatch(text))


def parse_number(text: str) -> float:
    """A number with a decimal point or comma, or a ValueError. A lone comma is a decimal mark."""
    text = text.strip()
    if _NUMBER.fullmatch(text):
        return float(text.lower().replace(",", ".").replace("d", "e"))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], "").replace(",", "."))
    raise ValueError(f"{text[:40]!r} is not a number")


def comma_may_group(text: str) -> bool:
    """Whether the number's comma could mark thousands as well as decimals, as in 7,900."""
    return bool(_EITHER_COMMA.fullmatch(text.strip()))


def parse_allowed(text: str, allows: Callable[[float], bool]) -> float:
    """As `parse_number`, but an ambiguous number such as 7,900 gets the only meaning that is allowed."""
    if not comma_may_group(text):
        return parse_number(text)
    readings = [parse_number(text), float(text.replace(",", ""))]
    allowed = list(filter(allows, readings))
    if len(allowed) == 2:
        raise ValueError(f"{text} could be {readings[0]:g} or {readings[1]:g}; write it without the comma")
    return (allowed or readings)[0]


def read_rows(path: Path) -> list[Row]:
    """The rows of a delimited table, cells stripped, without comments and empty rows.

    A title and the column names stay in, as rows, for the caller to recognise.
    """
    lines = _BROKEN_CELL.sub(_on_one_line, read_text(path)).split("\n")
    separator = find_separator(lines)
    rows = (Row(number, split_cells(line, separator)) for number, line in enumerate(lines, 1))
    return [row for row in rows if any(row.cells) and not _is_comment(lines[row.line - 1])]


def _on_one_line(match: re.Match[str]) -> str:
    """A row with line breaks in a quoted cell; they move to its end, so later rows keep their numbers."""
    return match[0].replace("\n", " ") + "\n" * match[0].count("\n")


def _is_comment(line: str) -> bool:
    # The IAU starts its comments with a colon.
    return line.lstrip(' "').lower().startswith(("#", "sep=", ":"))


def find_separator(lines: Sequence[str]) -> str:
    """The character that cuts the most lines into equally many cells; a blank stands for any white space."""
    lines = [line for line in lines if line.strip(' "' + _SEPARATORS) and not _is_comment(line)][-200:]
    lines = [re.sub(r'"[^"]*"', "text", line) for line in lines]

    def agreement(separator: str) -> int:
        widths = Counter(len(split_cells(line, separator)) for line in lines)
        return max((count for width, count in widths.items() if width > 1), default=0)

    # Between numbers and blanks alone, a comma is a decimal mark.
    numeric = [words for line in lines if len(words := line.split()) > 1 and all(map(is_number, words))]
    if len(numeric) > len(lines) / 2 and not any("\t" in line for line in lines):
        return " "
    for separator in _SEPARATORS:
        if agreement(separator) > len(lines) / 2:
            return separator
    best = max(_SEPARATORS, key=agreement)
    return best if sum(best in line for line in lines) >= len(lines) / 2 else " "


def split_cells(line: str, separator: str) -> list[str]:
    """A line's cells, unquoted and stripped."""
    if '"' not in line:
        return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]
    try:
        reader = csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True)
        return [cell.strip() for cell in next(reader)]
    except csv.Error:
        return [line]


def read_yaml(path: Path) -> dict[str, Any]:
    """The file's top-level mapping; an empty file is an empty mapping."""
    content = parse_yaml(_without_title(read_text(path, MAX_YAML_BYTES)), str(path))
    if content is not None and not isinstance(content, dict):
        raise InputError(f"{path}: expected lines of `key: value`, with a blank after the colon")
    return content or {}


def _without_title(text: str) -> str:
    """The text with a first line of prose blanked; one that could be a mistyped `key: value` stays."""
    title = re.match(r"(\s*)([^\W\d][^:=\n]*)\n(?=\s*[\w#])", text)
    if title and not re.fullmatch(r"[a-z\d_.]+(\s+\S+)?\s*|\S+\s+[\d.,+-]+\s*", title[2]):
        return title[1] + text[title.end(2) :]
    return text


def parse_yaml(text: str, source: str) -> Any:
    """A YAML value as plain lists, mappings and scalars; `source` names it in errors.

    A scalar stays text unless it reads back as it was typed, so `no`, `001`, `01:00:00` and `29.85e6` are
    text. The model that they are checked against knows whether they are names or numbers.
    """
    try:
        root = yaml.compose(text.expandtabs(4), yaml.BaseLoader)
        return None if root is None else _Plain().value(root)
    except yaml.MarkedYAMLError as error:
        line, cause = _line_and_cause(error, text.split("\n"))
        cause += "; indent with blanks, not tabs" if re.search(r"(?m)^ *\t", text) else ""
        raise InputError(f"{source}: line {line}: {cause}") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"{source}: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise InputError(f"{source}: nested too deeply") from None


def _line_and_cause(error: yaml.MarkedYAMLError, lines: list[str]) -> tuple[int, str]:
    """The usual mistakes in plain words, and any other in the parser's words."""
    if error.context == "while scanning a simple key" and error.context_mark:
        return error.context_mark.line + 1, "expected `key: value`, with a blank after the colon"
    if error.context_mark and (
        closer := re.match(r"expected ',' or ('.'), but got (':'|'<stream end>')", error.problem or "")
    ):
        return error.context_mark.line + 1, f"a comma or the closing {closer[1]} is missing"
    mark = error.problem_mark or error.context_mark
    cause = ", ".join(filter(None, [error.context, error.problem]))
    if mark is None or mark.line >= len(lines):
        return mark.line + 1 if mark else 1, cause
    line = lines[mark.line].expandtabs(4)
    if error.context and (bare := re.search(r": +(>\w+|\{\w+(:%[^}]*)?\}[^\s,\]}]\S*)", line)):
        cause = f'put the value in quotes, as in "{bare[1][:80]}"'
    elif "expected <block end>" in cause and not line[: mark.column].strip():
        cause = "its indent does not fit the lines above"
    return mark.line + 1, cause


class _Plain:
    """Builds values from YAML nodes, never Python objects, up to `MAX_YAML_VALUES`."""

    def __init__(self) -> None:
        self.count = 0

    def value(self, node: yaml.Node) -> Any:
        self.count += 1
        if self.count > MAX_YAML_VALUES:
            raise _fault(node, f"more than {MAX_YAML_VALUES} values, once aliases are expanded")
        if not re.fullmatch(r"tag:yaml.org,2002:(str|seq|map|int|float|bool|null)", node.tag):
            raise _fault(node, f"the tag {node.tag} is not allowed")
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _scalar(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item) for item in node.value]
        return self.mapping(node.value)

    def mapping(self, pairs: list[tuple[yaml.Node, yaml.Node]]) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for index, (key, node) in enumerate(pairs):
            if not isinstance(key, yaml.ScalarNode):
                raise _fault(key, "a key must be a word; quote a value that starts with a brace")
            value = self.value(node)
            if own and value is None and _follows_decimal_comma(pairs[index - 1][1], key):
                own[pairs[index - 1][0].value] = f"{pairs[index - 1][1].value},{key.value}"
            elif key.value == "<<":
                for base in value if isinstance(value, list) else [value]:
                    if not isinstance(base, dict):
                        raise _fault(key, "<< needs a mapping")
                    inherited = base | inherited
            elif key.value in own:
                raise _fault(key, f"the key {key.value} is given twice")
            else:
                own[key.value] = value
        return inherited | own


def _follows_decimal_comma(before: yaml.Node, key: yaml.Node) -> bool:
    """YAML reads `{east_m: 25,1}` as two keys, `east_m` and `1`."""
    touching = key.start_mark.index == before.end_mark.index + 1
    return touching and isinstance(before, yaml.ScalarNode) and is_number(f"{before.value},{key.value}")


def _scalar(text: str) -> Any:
    words = {"": None, "~": None, "null": None, "true": True, "false": False}
    if text.lower() in words:
        return words[text.lower()]
    if re.fullmatch(r"0|-?[1-9][0-9]{0,18}", text):
        return int(text)
    if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?(e[+-][0-9]+)?", text) and repr(float(text)) == text:
        return float(text)
    return text


def _fault(node: yaml.Node, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
