"""Reading and writing CSV, TSV and Parquet."""
