"""The peers' programs, and what builds them."""
