"""Keep the passwords in a layer's source out of logs and reports, and the user's folders out of reports."""

from __future__ import annotations

import re

_SECRET = re.compile(
    r"(password|passwd|pwd|token|key|secret|signature)=('(\\.|[^'\\])*'?|[^\s&|]*)|(?<=://)[^/@\s]+@", re.IGNORECASE
)
_ROOT = r"(file:|~|[A-Za-z]:)?[/\\]"
#: Each finds what stands before a full path, and then its folders: in double quotes, in single ones, or bare.
_FOLDERS = (
    re.compile(rf'^(\w+:(?:\w+:)*"){_ROOT}([^"]*[/\\])?'),
    re.compile(rf"^(\w+='){_ROOT}((\\'|[^'])*[/\\](?!'))?"),
    re.compile(rf"^(|(?!https?:)\w\w+:(?://)?){_ROOT}([^|?]*[/\\])?"),
)


def without_folders(source: str) -> str:
    """Return a layer's source with only the name of its file. A report is handed on, and a path can name its user."""
    for pattern in _FOLDERS:
        source = pattern.sub(r"\1", source)
    return source


def without_secrets(text: str) -> str:
    return _SECRET.sub("…", text)
