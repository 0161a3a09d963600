"""The parts of the site joined into one linear programme, with its flows and prices."""
