"""A header or marker file, edited as bytes so that all else stays as it is."""

import re


class Text:
    """The content of a .vhdr or .vmrk."""

    def __init__(self, content: bytes) -> None:
        self.content = content
        self.newline = b"\r\n" if b"\r\n" in content else b"\n"
        self.encoding = "utf-8"
        self.codepage = self.get("Codepage").upper()
        if self.codepage == "ANSI":
            self.encoding = "cp1252"

    def lines(self, key: str) -> list[re.Match[bytes]]:
        """The lines whose key matches a pattern. Group 1 of each is its value."""
        return list(re.finditer(rf"(?mi)^{key} *= *([^\r\n]*)".encode(), self.content))

    def values(self, key: str) -> list[str]:
        return [line[1].decode(self.encoding, "replace").strip() for line in self.lines(key)]

    def get(self, key: str) -> str:
        return next(iter(self.values(key)), "")

    def set(self, key: str, value: str) -> None:
        if lines := self.lines(key):
            start, stop = lines[0].span(1)
            self.content = self.content[:start] + value.encode(self.encoding) + self.content[stop:]
        elif beside := self.lines("DataFile"):
            self.insert(beside[0].end(), [f"{key}={value}"])

    def insert(self, line_end: int, lines: list[str]) -> None:
        added = b"".join(self.newline + line.encode(self.encoding) for line in lines)
        self.content = self.content[:line_end] + added + self.content[line_end:]

    def append(self, lines: list[str]) -> None:
        self.insert(len(self.content.removesuffix(self.newline)), lines)
