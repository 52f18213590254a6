"""What raw text needs beside the guides: splitting, multiword tokens and lemmas."""
