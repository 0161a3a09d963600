"""The error for a run that ends without a result."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from plants.results.result import Result


class NoScheduleError(RuntimeError):
    """No schedule exists, or none was found that passes the replay.

    Attributes:
        proven: Whether it is proven that none exists.
        partial: The closest schedule, or what a rolling horizon had committed. It keeps every
            limit but a promise.
    """

    def __init__(self, message: str, proven: bool = False, partial: "Result | None" = None) -> None:
        super().__init__(message)
        self.proven, self.partial = proven, partial
