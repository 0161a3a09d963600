"""Keep users' text from being run as a formula when a result is opened in a spreadsheet."""


def as_text(value: str) -> str:
    """Put an apostrophe before text that a spreadsheet would evaluate, or that has one already."""
    return "'" + value if value.startswith(("=", "+", "-", "@", "'")) else value
