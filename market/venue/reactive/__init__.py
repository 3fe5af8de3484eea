"""The other traders of a reactive book: their recorded steps, and how those are played again."""
