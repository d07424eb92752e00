"""The nouns: matrix, factor, options, report and errors."""
