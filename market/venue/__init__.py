"""Where trades happen: the terms, the limits, the fills and each agent's ledger."""
