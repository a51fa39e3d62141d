"""Aligning speech with transcripts that may be inexact."""
