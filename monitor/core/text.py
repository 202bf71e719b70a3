"""Pieces of text that messages, pages, files and reports share."""


def printable(text: str, instead: str = " ") -> str:
    """Control characters would steer a terminal or start a new line, and are not allowed in SVG."""
    return "".join(letter if letter.isprintable() else instead for letter in text)


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"
