"""A few seconds of real speech, and a wav2vec 2.0 model small enough to train in a test."""

import numpy as np
import pytest

from meetrec.formats.audio import read_audio
from meetrec.pretrained.ctc import Alphabet


@pytest.fixture(scope="session")
def an4_speech(shared_data):
    """an4_speech("an406-fcaw-b") gives the samples of that utterance."""

    def read(name):
        file = next((shared_data / "an4").rglob(f"{name}.*"))
        return np.asarray(read_audio(file, 16000), np.float32)

    return read


@pytest.fixture(scope="module")
def one_thread():
    """More only wait for each other, on tensors this small."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(threads)


@pytest.fixture(scope="session")
def untrained_ctc(tmp_path_factory):
    """The folder of a model with random weights."""
    import torch
    from transformers import Wav2Vec2Config, Wav2Vec2ForCTC

    alphabet = Alphabet(("<PAD>", "|", *"ABCDEFGHIJKLMNOPQRSTUVWXYZ'"), 0)
    config = Wav2Vec2Config(
        vocab_size=len(alphabet.units),
        hidden_size=32,
        intermediate_size=64,
        num_hidden_layers=3,
        num_attention_heads=2,
        conv_dim=(16, 16),
        conv_kernel=(80, 9),
        conv_stride=(40, 8),
        num_conv_pos_embeddings=8,
        num_conv_pos_embedding_groups=2,
    )
    torch.manual_seed(0)
    Wav2Vec2ForCTC(config).save_pretrained(folder := tmp_path_factory.mktemp("wav2vec2"))
    alphabet.save(folder)
    return folder
