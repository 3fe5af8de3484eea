"""Opens any file as a table of cells, and knows the vendors' layouts."""
