"""Fitted regression functions: engines make them, and results query them. Arrays only."""
