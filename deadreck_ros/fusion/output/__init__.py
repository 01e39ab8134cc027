"""The belief carried to the present, and kept continuous."""
