"""What a sentence is: its words, its columns and the lines around them."""
