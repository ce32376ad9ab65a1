"""Ways to deliver simulated data: to a folder, or to a service by HTTP, TCP or Kafka."""
