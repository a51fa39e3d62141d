"""Simulated rooms, meetings and voices, for where no recorded ones are at hand."""
