"""``python -m plants`` is the ``p2h`` command."""

from plants.cli import main

main()
