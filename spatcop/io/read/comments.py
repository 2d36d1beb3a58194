"""Comments and ruled lines, which stand among the rows of a text file."""

import re

# "#" alone may start a name, as in "#id", and is then given back as the header.
_COMMENT = re.compile(r"\s*(?:#+|(?:%+|//?|!+)(?=\s))\s*")
_RULE = re.compile(r"(?=.*(?:---|===|___))[-=_+|:;,\s]+")
_NAMED_ROW = re.compile(r"#[^\s#].*[,;|\t]-?\d[\d.]*([,;|\t]|$)")  # such as "#12,5.1,7.3"
_SEGMENT = re.compile(r">|\s*(Line|Tie)\s+\S+\s*$", re.IGNORECASE)  # of GMT, and of Geosoft
_REMARK = re.compile(r"([-+.\deE \t]+)#.*")
_LABEL = re.compile(r"(?:col(?:umn)?s?|fields?|format|variables?)\s*[:=]\s*", re.IGNORECASE)


def clear_rules(lines: list[str]) -> None:
    for k, line in enumerate(lines):
        if line[0] in "-=_+|: " and _RULE.fullmatch(line):
            lines[k] = "\n"


def clear_survey_marks(lines: list[str]) -> None:
    """In an XYZ file: the start of each survey line, and remarks after the numbers."""
    for k, line in enumerate(lines):
        if _SEGMENT.match(line):
            lines[k] = "\n"
        elif "#" in line and (match := _REMARK.match(line)):
            lines[k] = match[1] + "\n"


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line)) and not line.startswith("#N/A")


def uncommented(line: str) -> str:
    """
    >>> [uncommented(line) for line in ("# Columns: x y z", "#x,y", "#,x,y", "x,y")]
    ['x y z', 'x,y', '#,x,y', 'x,y']
    """
    match = _COMMENT.match(line)
    if not match or re.match(r"# *[,;|]|#\t", line):  # "#" heads the numbers of the rows
        return line
    rest = line[match.end() :]
    return rest[label.end() :] if (label := _LABEL.match(rest)) else rest


def take_opening_comments(lines: list[str]) -> dict[int, str]:
    """Empty them, so that they cannot mislead, and give their text by their numbers."""
    comments = {}
    for k, line in enumerate(lines):
        if is_comment(line) and not _NAMED_ROW.match(line):
            comments[k + 1], lines[k] = uncommented(line), "\n"
        elif line.strip():
            break
    return comments
