"""How models are measured, compared and reported on."""
