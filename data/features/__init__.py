"""Words as numbers: their attributes, vocabularies and pretrained vectors."""
