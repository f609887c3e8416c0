"""How a scan lies on a template: one race proposes poses, and one picker chooses among their trial warps."""
