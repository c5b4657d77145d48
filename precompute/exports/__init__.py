"""Writing a texture as a site or a page that plays with no server. docs/export.md is its manual."""
