"""What every stage shares: samples, parameters, health and geometry."""
