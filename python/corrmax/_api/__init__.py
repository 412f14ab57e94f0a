"""The public calls and results of the main job."""
