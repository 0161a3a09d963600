"""A verified schedule as data, and the tables, files and report made from it."""
