"""What raw text needs beside the guides: a tokenizer, multiword tokens and lemmas."""
