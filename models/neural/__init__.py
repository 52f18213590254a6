"""The neural guide: plain `nn.Module`s, which know nothing of Lightning."""
