"""A simulated robot with its truth. It shares no model with the estimators that it tests."""
