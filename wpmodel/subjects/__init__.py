"""What a study projects, behind the one interface that sweeps, solvers and stores use."""
