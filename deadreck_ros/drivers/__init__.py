"""Chips on I2C, SPI and Linux IIO."""
