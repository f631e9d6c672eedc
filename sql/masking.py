"""Identifiers as 128-bit tokens, so that nothing that DuckDB spills to disk can name a person."""

import os

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

_BLOCK = 16


class Mask:
    """AES under a random key that is never stored.

    An identifier of up to 16 bytes is one block, and AES permutes blocks, so no two share a token.
    A longer one is chained block by block, as in CBC-MAC: among a billion people, the chance that
    any two share a token is under 1e-18.
    """

    def __init__(self) -> None:
        self._cipher = Cipher(algorithms.AES(os.urandom(16)), modes.ECB())

    def tokens(self, ids: pa.StringArray) -> np.ndarray:
        """Two 64-bit halves for each identifier."""
        lengths = pc.binary_length(ids).to_numpy()
        blocks = -(-int(lengths.max(initial=1)) // _BLOCK)
        padded = pc.ascii_rpad(ids, blocks * _BLOCK, "\0")
        text = np.frombuffer(padded.buffers()[2], np.uint64, len(ids) * blocks * 2)
        text = text.reshape(len(ids), blocks, 2)
        tokens = self._encrypt(text[:, 0])
        for block in range(1, blocks):
            longer = lengths > block * _BLOCK
            following = self._encrypt(tokens ^ text[:, block])
            tokens = following if longer.all() else np.where(longer[:, None], following, tokens)
        return tokens

    def _encrypt(self, blocks: np.ndarray) -> np.ndarray:
        plain = np.ascontiguousarray(blocks).view(np.uint8).ravel().data
        return np.frombuffer(self._cipher.encryptor().update(plain), np.uint64).reshape(-1, 2)
