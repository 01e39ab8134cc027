"""A run beside the other estimates of its bag: which of them is better, and how that is known."""
