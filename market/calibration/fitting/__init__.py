"""Many runs of EM, and the choice of the best model among them."""
