"""Pronunciations, phone sets and text normalisation."""
