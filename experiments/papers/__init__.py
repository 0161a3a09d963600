"""The studies of the source papers, repeated; the manual has their results."""
