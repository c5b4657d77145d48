"""Work that runs in child processes: uploads, and stages that are added while a texture plays."""
