"""Meeting speech recognition: a toolkit and its recipes."""
