"""``p2h schema``."""

import json


def schema() -> None:
    """Print the JSON Schema of case files, with which an editor checks and completes their keys."""
    from plants.case.schema import case_schema

    print(json.dumps(case_schema(), indent=1))
