"""Ways to deliver simulated data: a folder, or any of the service's three doors."""
