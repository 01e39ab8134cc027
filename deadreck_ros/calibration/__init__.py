"""The offline fits, and training."""
