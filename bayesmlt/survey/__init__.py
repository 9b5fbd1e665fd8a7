"""Survey records to direct estimates."""
