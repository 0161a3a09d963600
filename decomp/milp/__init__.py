"""Blocks that are mixed-integer linear programmes, and what their matrices make possible."""
