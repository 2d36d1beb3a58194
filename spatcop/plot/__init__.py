"""Pictures of data, fits and predictions. Each takes `ax=` and returns the matplotlib Axes."""

__all__: list[str] = []
