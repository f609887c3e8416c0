"""What `dld_cli` exports. Paths and other libraries' meshes become shapes and models here, above the core."""
