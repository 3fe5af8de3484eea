"""An order's scenario, derived from its data."""
