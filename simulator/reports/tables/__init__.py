"""What the tables of every kind of report are made of, for the terminal and the page alike."""
