"""Models that others have trained: Whisper, and CTC models such as wav2vec 2.0."""
