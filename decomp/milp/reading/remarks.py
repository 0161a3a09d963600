"""What a reader has to say of a file: a refusal, or doubts that become warnings."""

from collections import Counter
from pathlib import Path

_MOST_OF_A_KIND = 5


class Refusal(ValueError):
    """A file cannot be used. ``line`` is how far it was read."""

    line = 0


class Remarks:
    """Messages that name the file, and ``line`` unless that is 0."""

    def __init__(self, path: Path) -> None:
        self.path, self.line = path, 0
        self._doubts: list[str] = []
        self._counts: Counter[str] = Counter()

    def refusal(self, reason: str) -> Refusal:
        refusal = Refusal(self._placed(reason))
        refusal.line = self.line
        return refusal

    def doubt(self, template: str, *details: object) -> None:
        """Only the first few with one template are kept, as a large file may have thousands."""
        self._counts[template] += 1
        if (count := self._counts[template]) <= _MOST_OF_A_KIND:
            more = " (no more of this kind are shown)" if count == _MOST_OF_A_KIND else ""
            self._doubts.append(self._placed(template.format(*details) + more))

    @property
    def doubts(self) -> tuple[str, ...]:
        return tuple(self._doubts)

    def _placed(self, message: str) -> str:
        return (
            f"{self.path}, line {self.line}: {message}" if self.line else f"{self.path}: {message}"
        )


def quoted(text: str) -> str:
    """Some text of a file, short enough for a message."""
    return repr(" ".join(text[:400].split())[:80])
