"""An outside feed: taken in by a process of its own, and turned into ticks and a file that replays them."""
