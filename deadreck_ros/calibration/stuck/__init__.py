"""Training the immobilization classifier, and judging it."""
