"""From a configuration to the jobs of an experiment. Planning checks all and computes nothing."""
