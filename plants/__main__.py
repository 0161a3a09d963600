"""``python -m plants`` is the ``p2h`` command."""

from plants.cli import app

app(prog_name="p2h")
