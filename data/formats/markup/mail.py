"""The text of an e-mail, or of all those in an mbox file, without headers and attachments."""

import email
import email.policy
import re
from collections.abc import Iterator
from typing import Any

from ....parser.errors import ArcwiseError
from ..files import choose_encoding, warn
from . import html, joined, web_encoding

_NEXT_MESSAGE = re.compile(rb"^From \S+ .*[0-9]:[0-9]{2}.*\n(?=[\w-]+:)", re.MULTILINE)
# Spaces that a gateway may add, where they would hide a header's value or end, or a soft break.
_PADDING = re.compile(rb"(?im)(^|=|^Content-[\w-]+:.*\S)[ \t]++$")
_QUOTATION = re.compile(r"(?:> ?)*")


def prose(data: bytes, source: str, encoding: str | None) -> str:
    """Return the bodies of the messages, one after another.

    Args:
        encoding: That of the bodies, in place of what each says.

    Raises:
        ArcwiseError: If a body is not in its encoding.
    """
    if (wide := choose_encoding(data, None)) != "utf-8":  # an editor has saved it again
        data, encoding = data.decode(wide, "replace").encode(), "utf-8"
    data = re.sub(rb"\r+\n?", b"\n", data.removeprefix(b"\xef\xbb\xbf")).lstrip()
    data = re.sub(_PADDING, rb"\1", data)
    texts, attachments = [], []
    for each in _NEXT_MESSAGE.split(data) if data.startswith(b"From ") else [data]:
        try:
            parts = list(_shown(email.message_from_bytes(each, policy=email.policy.default)))
        except RecursionError:
            raise ArcwiseError(f"{source}: the parts are nested too deeply") from None
        for part in parts:
            if part.is_attachment() or part.get_content_type() not in ("text/plain", "text/html"):
                attachments.append(part.get_filename() or part.get_content_type())
            elif part.get_content_subtype() == "html":
                texts.append(html.prose(_decoded(part, source, encoding), source))
            else:
                texts.append(_unquoted(_decoded(part, source, encoding)))
    if attachments:
        warn(
            f"{source}: attachments are left out: {len(attachments):,}, such as {attachments[0]!r}"
        )
    return joined(texts)


def _shown(message: Any) -> Iterator[Any]:
    """Yield the parts of a message. Of alternatives, plain text is taken unless it is empty."""
    if not message.is_multipart():
        yield message
        return
    parts = message.get_payload()
    if message.get_content_subtype() == "alternative":
        plain = [part for part in parts if part.get_content_type() == "text/plain"]
        parts = [part for part in plain if part.get_payload(decode=True).strip()][:1] or parts[-1:]
    for part in parts:
        yield from _shown(part)


def _decoded(part: Any, source: str, encoding: str | None) -> str:
    data, label = part.get_payload(decode=True) or b"", str(part.get_content_charset("utf-8"))
    encoding = encoding or ("utf-8" if label == "us-ascii" else web_encoding(label)) or label
    try:
        text = data.decode(encoding).replace("\r\n", "\n").replace("\0", "")
        text.encode()
    except (UnicodeError, LookupError):
        cause = f"a message is not valid {encoding}; name its encoding with --encoding"
        raise ArcwiseError(f"{source}: {cause}") from None
    if part.get_param("format", "").lower() == "flowed":  # a space ends each line that runs on
        text = re.sub(r" \n(?![>\n])", "" if part.get_param("delsp") == "yes" else " ", text)
    return text


def _unquoted(text: str) -> str:
    """Take the marks off quoted lines, and start a paragraph where the depth of quoting changes."""
    lines, depth = [], 0
    for line in text.split("\n"):
        marks = found[0] if (found := _QUOTATION.match(line)) else ""
        if marks.count(">") != depth:
            lines.append("")
        lines.append(line[len(marks) :])
        depth = marks.count(">")
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines))
