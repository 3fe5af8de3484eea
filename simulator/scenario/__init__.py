"""Scenarios: their schema and rules, their files, and changes made from the command line."""
