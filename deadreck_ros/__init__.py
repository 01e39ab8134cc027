"""Dead reckoning for wheeled robots. The Python modules are internal; see the README."""

__version__ = "0.1.0"
