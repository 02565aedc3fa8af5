"""The supervisor: finds the better load split from measurements and writes speed biases."""
