"""Pretrained inputs in torch: word vectors and Hugging Face encoders."""
