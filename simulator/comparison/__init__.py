"""Monte Carlo comparison of agents on common paths."""
