"""One reader for each format of file. All give rows of text, as a `Sheet`."""
