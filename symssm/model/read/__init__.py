"""The parser and the file readers."""
