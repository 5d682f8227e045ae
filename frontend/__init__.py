"""Takes source text, and gives IR at the source level.

Each language has a folder. The lexer, the expression parser and C's arithmetic rules, which they
share, are beside those.
"""
