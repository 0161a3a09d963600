"""A plant and its day, and the case file that describes them."""
