"""From one start to one fit."""
