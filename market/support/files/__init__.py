"""Reading documents, and writing files so that a kill loses nothing."""
