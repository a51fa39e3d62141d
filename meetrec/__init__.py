"""Meeting speech recognition: a toolkit and its recipes."""

__version__ = "0.1.0"
