"""The one reader of transcripts and documents. `reader.read_passages` is the way in."""
