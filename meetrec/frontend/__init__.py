"""From the audio files of one meeting to enhanced audio and labelled segments."""
