"""From target files to fitted files. A target that fails costs only its own result."""
