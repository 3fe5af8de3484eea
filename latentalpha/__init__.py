"""Trade under hidden market regimes."""
