"""The event loop, the markets that feed it, and what it records."""
