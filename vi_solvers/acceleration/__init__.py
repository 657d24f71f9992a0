"""The parts of the `anderson` method: its step, its memory and its scaling of the variables."""
