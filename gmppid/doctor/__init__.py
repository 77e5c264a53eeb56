"""`gmppid doctor`: checks that change nothing, each failure with its remedy."""
