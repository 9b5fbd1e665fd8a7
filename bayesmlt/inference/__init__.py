"""PyMC components, samplers, batches and pooling."""
