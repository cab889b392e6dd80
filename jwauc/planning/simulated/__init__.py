"""Plans by simulation, from the rejection rates of sweeps."""
