"""Files to ticks: sources, tables, one list of layouts, one cleaning step."""
