"""A bag through every stage, into a folder of results."""
