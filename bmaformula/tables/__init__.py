"""Columns, rows and weights from any kind of table, and the messages for misread files."""
