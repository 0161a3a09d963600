"""Spreadsheets, series and tables of keys, as people save them. It knows nothing of hydrogen."""
