"""Source text to IR. The languages share one lexer and one expression parser."""
