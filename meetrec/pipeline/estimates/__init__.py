"""What an experiment will cost, from the rates that were measured for each kind of step."""
