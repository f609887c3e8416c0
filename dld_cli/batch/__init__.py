"""From paths to outputs: `register`, `complete` and `build`, what they share, and the `engine` that runs them."""
