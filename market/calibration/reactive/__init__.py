"""Fits a reactive book to recorded quotes and trades, and measures how real it is."""
