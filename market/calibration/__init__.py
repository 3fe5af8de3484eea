"""From recorded prices to a fitted model: sampling, EM, the choice of regimes, and impact."""
