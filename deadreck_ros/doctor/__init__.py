"""The suite's checks over a stretch of data, and parameters to start from."""
