"""From encoders to the motion that the wheels claim."""
