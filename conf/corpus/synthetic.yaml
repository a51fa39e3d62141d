# Speakers synthesised with eSpeak NG, in LibriSpeech's layout.
name: librispeech
synthetic: {train_voices: 28, train_seconds: 52, test_voices: 4, test_seconds: 44}
