"""Each result's tables and their notes, described once from its summary for the terminal and the page."""
