"""The filters that give the pose."""
