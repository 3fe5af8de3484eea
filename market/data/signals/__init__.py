"""Signals from recorded data: read from columns and files, or worked out from the book and the trades."""
