"""Word and diarisation error rates."""
