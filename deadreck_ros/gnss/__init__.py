"""The pose on a map, from GNSS fixes and other absolute poses."""
