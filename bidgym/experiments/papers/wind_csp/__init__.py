"""The case study of Pousinho et al.: wind and concentrating solar plants on one line."""
