"""Meeting speech recognition: a toolkit and its recipes."""

__version__ = "0.2.0"


def __getattr__(name: str) -> type:
    """`meetrec.Recognizer` is imported on first use, so that `import meetrec` stays quick."""
    if name not in ("Recognizer", "Recognition"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module("meetrec.pipeline.recognizer"), name)
