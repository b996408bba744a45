"""The terms of the model: the known `drivers`, the shared `weather`, and the trend's `filters`."""
