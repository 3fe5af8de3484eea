"""Before the trade: an order's schedule, its expected cost, and its scenario."""
