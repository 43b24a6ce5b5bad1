"""Stage 3: from any source to a `Table` of named columns."""
