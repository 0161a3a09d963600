"""The ``p2h`` command, which ``python -m plants`` is too."""

import signal


def main() -> None:
    # A Ctrl-C during the imports would end in a traceback, or in a background job be lost.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    from plants import cli

    cli.main()


if __name__ == "__main__":
    main()
