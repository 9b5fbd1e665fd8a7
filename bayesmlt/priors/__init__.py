"""What real life tables say about a model's parameters and about its error."""
