"""Running on Ray. Ray itself is imported only when an executor is created."""
