"""What is measured from data without a regime model."""
