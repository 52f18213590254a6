"""Pretrained encoders, as far as they need no torch: their files, subwords and cached vectors."""
