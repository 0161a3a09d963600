"""Keep users' text from being run as a formula when a result is opened in a spreadsheet."""


def as_text(value: str) -> str:
    """Put an apostrophe before text that a spreadsheet would evaluate, or that has one already."""
    return "'" + value if value.startswith(("=", "+", "-", "@", "'")) else value


def from_text(value: str) -> str:
    """Undo `as_text`."""
    return value[1:] if as_text(value[1:]) == value else value
