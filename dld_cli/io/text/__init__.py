"""Encodings, lines, delimited tables and workbooks. It knows no shapes."""
