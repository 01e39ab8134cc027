"""Whether the sources agree, which to believe if they do not, and the state of traction."""
