"""The order book: a venue that matches orders against recorded or generated levels and trades."""
