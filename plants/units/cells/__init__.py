"""The cell models, each a subclass of `Unit` in a module of its own."""
