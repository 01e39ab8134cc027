"""Wheel slip and immobilization."""
