"""Other tools on the same problems. They are optional installs, imported only when run."""
