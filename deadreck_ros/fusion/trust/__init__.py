"""Which source is wrong now, and since when."""
