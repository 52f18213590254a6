"""Running text: its characters, its spacing, and where its tokens and sentences end."""
