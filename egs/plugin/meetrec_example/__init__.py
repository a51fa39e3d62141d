"""A Conformer and a diariser for meetrec."""
