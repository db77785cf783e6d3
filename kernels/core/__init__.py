"""What every stage shares: the survey of a cube, training windows and status bits."""
