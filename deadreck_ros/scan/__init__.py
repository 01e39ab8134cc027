"""Motion from lasers and sonars."""
