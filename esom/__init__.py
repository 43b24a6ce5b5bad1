"""An energy system model, reduced or in full, and the regret of a reduction."""
