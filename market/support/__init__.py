"""What the other packages need, and has nothing to do with markets."""
