"""Turns Hydra overrides into jobs, and runs them through Hydra's launchers and sweepers."""
